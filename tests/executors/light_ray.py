"""Start Ray without the processes that only watch it, which are slow to start and take the shared cores.

python -m tests.executors.light_ray start ...      as `ray start ...`
"""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

QUIET = {"task_events_report_interval_ms": 0, "enable_metrics_collection": False}  # a head's system config


@contextmanager
def light_start():
    with ExitStack() as undo:
        for starter in ("start_api_server", "start_monitor", "start_log_monitor"):
            undo.enter_context(patch(f"ray._private.node.Node.{starter}"))
        # A node's agent is then minimal.
        undo.enter_context(patch("ray._private.utils.get_dashboard_dependency_error", ImportError))
        yield


if __name__ == "__main__":
    from ray.scripts.scripts import main

    with light_start():
        main()
