"""Numbers and results in words, the same in the dialog, the log and the reports."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

from ..i18n import tr

DASH = "–"
MINUS = "\N{MINUS SIGN}"
# Shares closer than this differ by rounding only.
SAME_SHARE = 1e-12

Rounding = Callable[[Fraction], int]


def _hundredths(fraction: float | Fraction, decimals: int, rounding: Rounding = round) -> str:
    """Rounded in exact arithmetic, so that rounding up never ends below the value."""
    exact = fraction if isinstance(fraction, Fraction) else Fraction(float(fraction))
    steps = rounding(exact * 10 ** (decimals + 2))
    return f"{steps / 10**decimals:.{decimals}f}".replace("-", MINUS)


def _with_plus(text: str) -> str:
    return text if text.startswith(MINUS) or not text.strip("0.,%") else "+" + text


def percent(fraction: float, decimals: int = 1, signed: bool = False) -> str:
    if not math.isfinite(fraction):
        return DASH
    text = _hundredths(fraction, decimals) + "%"
    return _with_plus(text) if signed else text


def points(difference: float, decimals: int = 2) -> str:
    """A difference of shares in percentage points, with its sign."""
    return _with_plus(_hundredths(difference, decimals)) if math.isfinite(difference) else DASH


def decimals_for(largest: float) -> int:
    """The decimals that give the largest number of a column four figures."""
    if not 0 < largest < math.inf:
        return 0
    return min(8, max(0, 3 - math.floor(math.log10(largest))))


def number(value: float, decimals: int | None = None, signed: bool = False) -> str:
    if not math.isfinite(value):
        return DASH
    if decimals is None:
        decimals = decimals_for(abs(value))
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}".replace("-", MINUS)
    return _with_plus(text) if signed else text


def share_decimals(share_before: float, share: float) -> int:
    """Enough decimals to show a change of share with two figures."""
    change = abs(share - share_before) * 100
    if change < SAME_SHARE * 100:
        return 1 if share >= 0.1 else 2
    return min(5, max(1, 1 - math.floor(math.log10(change))))


def bound_sentences(share_before: float, share: float, upper_bound: float) -> list[str]:
    """What a proof shows. Limits and gaps are rounded up, so the words stay true."""
    decimals = share_decimals(share_before, share)
    bound = Fraction(min(1.0, max(upper_bound, share)))
    # Equal figures would read as a closed gap, so a small one earns a further decimal or two.
    for _ in range(2):
        decimals += SAME_SHARE < bound - Fraction(share) < 10 ** -(decimals + 2) / 2
    sentences = [
        tr("No plan can capture more than {bound}; this one captures {share}.").format(
            bound=_hundredths(bound, decimals, math.ceil) + "%", share=percent(share, decimals)
        )
    ]
    gain, most = Fraction(share) - Fraction(share_before), bound - Fraction(share_before)
    if gain > SAME_SHARE:
        gap = most / gain - 1  # as `Plan.gain_gap`
        gap_decimals = 1 if gap >= 0.001 else 3
        sentences.append(
            tr(
                "No plan can gain more than {most} points, which is at most {gap} more than this "
                "one gains."
            ).format(
                most=_hundredths(most, decimals, math.ceil),
                gap=_hundredths(gap, gap_decimals, math.ceil) + "%",
            )
        )
    return sentences


def status_sentences(status: str) -> list[str]:
    """Why the search ended, if it did not simply finish."""
    reasons = {
        "time_limit": tr("The time limit ended the run: this is the best plan found by then."),
        "cancelled": tr("The run was stopped early: this is the best plan found by then."),
        "out_of_reach": tr("The target share is out of reach."),
    }
    return [reasons[status]] if status in reasons else []


def share_sentence(share_before: float, share: float) -> str:
    decimals = share_decimals(share_before, share)
    if abs(share - share_before) < SAME_SHARE:
        text = tr("The chain captures {share} of the market.")
    elif share_before == 0:
        text = tr("The new stores capture {share} of the market.")
    elif share > share_before:
        text = tr("The chain's share rises from {before} to {share} ({change} points).")
    else:
        text = tr("The chain's share falls from {before} to {share} ({change} points).")
    return text.format(
        before=percent(share_before, decimals),
        share=percent(share, decimals),
        change=points(share - share_before, decimals),
    )


def with_shares(title: str, share_before: float, share: float) -> str:
    """A layer group's name that lets runs be compared at a glance."""
    decimals = share_decimals(share_before, share)
    shares = dict.fromkeys(percent(value, decimals) for value in (share_before, share))
    return f"{title}: {' → '.join(shares)}"


def plan_sentences(
    share_before: float, share: float, upper_bound: float | None = None, status: str = "complete"
) -> list[str]:
    """A plan's share, its bound if it was proved, and why the search ended."""
    proof = [] if upper_bound is None else bound_sentences(share_before, share, upper_bound)
    return [share_sentence(share_before, share), *proof, *status_sentences(status)]
