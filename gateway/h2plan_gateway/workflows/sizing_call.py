"""Runs one solve on the optimisation service, as a call that can be told to stop with its best plan."""

from queue import SimpleQueue
from typing import Any

from h2plan_api.channels import Metadata
from h2plan_api.v1.optimisation_pb2 import SizeRequest, SizeUntilStoppedRequest
from h2plan_api.v1.plan_pb2 import BestPlan, Plan, Progress
from h2plan_gateway.live_studies import LiveStudy
from h2plan_gateway.workflows.backends import backends


class SizingCall:
    """Starts a solve, passes its progress on to the study's watchers, and ends it if the study is stopped."""

    def __init__(self, request: SizeRequest, live: LiveStudy, metadata: Metadata) -> None:
        self._live, self._has_plan_to_keep = live, False
        self._requests = requests = SimpleQueue[SizeUntilStoppedRequest | None]()
        requests.put(SizeUntilStoppedRequest(size=request))
        method: Any = backends().optimisation.SizeUntilStopped
        self._call = method(iter(requests.get, None), metadata=metadata)
        # gRPC reads the requests in a thread, which would otherwise wait for ever.
        self._call.add_done_callback(lambda _: requests.put(None))
        live.attach(self._call, self._stop)

    def plan(self) -> Plan:
        """Waits for the solve, and returns its plan."""
        plan = Plan()
        for response in self._call:
            if response.event.HasField("progress"):
                self._report(response.event.progress)
            else:
                plan.MergeFrom(response.event.part)
        return plan

    def cancel(self) -> None:
        """Ends the solve with no plan."""
        self._call.cancel()

    def _report(self, progress: Progress) -> None:
        if progress.HasField("annual_cost") and not self._live.aside:
            self._has_plan_to_keep, self._live.best_plan = True, best_plan_of(progress)
        self._live.report(progress)

    def _stop(self) -> None:
        """Asks for the best plan so far, or cancels the solve, which is quicker, if it has none that is of use."""
        if self._has_plan_to_keep:
            self._requests.put(SizeUntilStoppedRequest(stop=True))
        else:
            self.cancel()


def best_plan_of(found: Plan | Progress) -> BestPlan:
    """Returns the cost and any gap of a plan, or of the one that a solve's progress tells of."""
    return BestPlan(annual_cost=found.annual_cost, gap=found.gap if found.HasField("gap") else None)
