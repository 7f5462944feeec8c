# The jobs that the Sidekiq process runs.

require "sidekiq"

Sidekiq.logger.level = Logger::ERROR
Redis.silence_deprecations = true
Sidekiq.options[:poll_interval_average] = 0.2

class Note
  include Sidekiq::Worker

  def perform(list, text)
    Sidekiq.redis { |redis| redis.rpush(list, text) }
  end
end

class Flaky
  include Sidekiq::Worker
  sidekiq_options retry: 1

  def perform(counter, failures)
    raise "not yet" if Sidekiq.redis { |redis| redis.incr(counter) } <= failures
  end
end
