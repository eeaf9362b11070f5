"""How long output pauses for the loss of each broker: `python -m benchmarks.cluster.recovery`."""

import random
import time

from benchmarks.cluster.rig import Rig, running


def roles(rig: Rig, number: int) -> str:
    site = rig.site
    with site.admin() as admin:
        (bars,) = admin.describe_topics([site.topic("bars")])
        (quorum,) = admin.describe_metadata_quorum()["topics"][0]["partitions"]
        held = {
            "controller": quorum["leader_id"] == number,
            "group coordinator": any(
                group["group_id"] == site.name for group in admin.list_groups([number])
            ),
            "transaction coordinator": admin.list_transactions([number])[number],
            "leader": any(p["leader_id"] == number for p in bars["partitions"]),
        }
    return ", ".join(role for role, has in held.items() if has)


def main() -> None:
    with running(seed=0) as rig:
        cluster, chance = rig.cluster, random.Random()
        with rig.pause() as calm:
            rig.wait_for_days(10)
        print(f"no fault: {calm[0]:.1f} s between briefs", flush=True)
        for name, fault in (("kill", cluster.kill), ("freeze", cluster.freeze)):
            for number in cluster.brokers:
                with rig.site.admin() as admin:
                    admin.elect_leaders(0, raise_errors=False)  # each has its share of roles again
                rig.wait_for_days()
                held = roles(rig, number)
                with rig.pause() as longest:
                    time.sleep(chance.random())  # so that faults meet each step of a commit
                    fault(number)
                    rig.wait_for_days()
                    cluster.mend(number)
                print(f"{name} broker {number} ({held}): {longest[0]:.1f} s", flush=True)
        with rig.pause() as longest:
            for number in cluster.brokers:
                cluster.stop(number)
                cluster.mend(number)
        print(f"rolling restart: {longest[0]:.1f} s", flush=True)


if __name__ == "__main__":
    main()
