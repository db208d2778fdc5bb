"""What the real study of rest and arithmetic shows as it is, and in each half of its subjects."""

import argparse
from pathlib import Path

import bayesosc as bo
from inference._studies import print_head, print_row
from inference.validation._real_groups import as_it_is, peer_findings, peer_flows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of the real recordings")
    folder = parser.parse_args().folder
    subjects, flows = as_it_is(folder), peer_flows(folder)
    people = subjects.covariates[["counting"]]
    print_head("", "coupled", "senders", "effects", "t senders", "t task", "t counting")
    for name, part in {
        "All": slice(None),
        "Even": slice(0, None, 2),
        "Odd": slice(1, None, 2),
    }.items():
        chosen = people.iloc[part]
        group = bo.search_group(
            {x: subjects[x] for x in chosen.index}, "arithmetic", covariates=chosen
        )
        pairs, effects = group.pairs, group.effects.query("finding != 'none'")
        senders = pairs.query("finding in ('drives', 'leads', 'mutual')")
        found = [
            [f"{x.source} {x.finding} {x.target}" for x in senders.itertuples()],
            [f"{x.edge} {x.finding} with {x.effect}" for x in effects.itertuples()],
            *peer_findings(flows[part], chosen["counting"].eq("poor").to_numpy()).values(),
        ]
        linked = (pairs["finding"] != "nothing").sum()
        print_row(name, linked, *(", ".join(x) or "none" for x in found))


if __name__ == "__main__":
    main()
