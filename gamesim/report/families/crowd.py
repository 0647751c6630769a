"""What the summaries of games with many players share."""

from gamesim.analysis.assessment import Assessment
from gamesim.support.text import counted


def sample_fact(found: Assessment) -> dict[str, str]:
    if "sampled_rounds" not in found.details:
        return {}
    kept = counted(found.details["sampled_rounds"], "round")
    return {"Distribution": f"a sample of {kept}; the gaps and payoffs are those of every round"}
