# Sidekiq's queues, schedule, retries and API, with a real Sidekiq process.

require_relative "jobs"
require "sidekiq/api"
require "timeout"

$stdout.sync = true

def check(name, &block)
  Timeout.timeout(60, &block)
  puts "ok - #{name}"
rescue StandardError => e
  puts "not ok - #{name}", e.full_message
end

def eventually
  sleep 0.05 until yield
end

def expect(actual, expected)
  raise "expected #{expected.inspect}, got #{actual.inspect}" unless actual == expected
end

def notes(list) = Sidekiq.redis { |redis| redis.lrange(list, 0, -1) }

# Sidekiq waits 15 seconds or more before a retry. This skips the wait.
def retry_now(id)
  eventually { Sidekiq::RetrySet.new.find_job(id) }
  Sidekiq::RetrySet.new.find_job(id).add_to_queue
end

check "jobs wait in their queue" do
  Sidekiq::Client.push_bulk("class" => Note, "args" => (1..100).map { |n| ["bulk", n] })
  expect Sidekiq::Queue.new.size, 100
end

worker = spawn("sidekiq", "--require", File.join(__dir__, "jobs.rb"), "--concurrency", "4")

check "each job runs once" do
  eventually { notes("bulk").size >= 100 }
  expect notes("bulk").map(&:to_i).sort, (1..100).to_a
end

check "a job is retried, and dies when its retries run out" do
  retry_now Flaky.perform_async("lucky", 1)
  doomed = Flaky.perform_async("doomed", 9)
  retry_now doomed
  eventually { Sidekiq::DeadSet.new.size.positive? }
  expect Sidekiq::DeadSet.new.map(&:jid), [doomed]
  eventually { Sidekiq.redis { |redis| redis.mget("lucky", "doomed") } == %w[2 2] }
end

check "the scheduler starts only what is due" do
  late = Note.perform_in(3600, "timed", "late")
  Note.perform_in(0.5, "timed", "soon")
  eventually { notes("timed") == ["soon"] }
  expect Sidekiq::ScheduledSet.new.map(&:jid), [late]
end

check "the process reports itself and its totals" do
  eventually { Sidekiq::ProcessSet.new.map { |process| process["concurrency"] } == [4] }
  Process.kill("TERM", worker)
  expect Process.wait2(worker).last.exitstatus, 0
  expect [Sidekiq::Stats.new.processed, Sidekiq::Stats.new.failed], [105, 3]
end
