"""Links a replica to its primary, and waits for it to catch up."""

from redloop_tools.server import Server, wait_until


def catch_up(replica: Server, primary: Server) -> None:
    def is_in_sync() -> bool:
        ours, theirs = replica.info("replication"), primary.info("replication")
        history = ("master_replid", "master_repl_offset")
        return ours.get("master_link_status") == "up" and all(ours[f] == theirs[f] for f in history)

    wait_until("the replica catches up", is_in_sync, replica, primary)


def follow(replica: Server, primary: Server) -> None:
    primary.ask("CONFIG", "SET", "repl-diskless-sync-delay", 0, "save", "")
    replica.ask("REPLICAOF", "127.0.0.1", primary.port)
    catch_up(replica, primary)
