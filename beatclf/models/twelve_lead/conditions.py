"""The conditions of the 12-lead model. A new one is a function in criteria.py and a row here."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import partial

import pandas as pd

from beatclf._utils.arrays import FloatArray
from beatclf.models.twelve_lead import codes, criteria
from beatclf.models.twelve_lead.codes import Codes
from beatclf.models.twelve_lead.criteria import Assessment, Context, Scores


@dataclass(frozen=True)
class Condition:
    """How a condition is learned, scored and reported."""

    title: str
    _: KW_ONLY
    # The clinical features that it may use, by the start of their names. Keeping the rest away
    # stops a classifier from learning what only happens to go with it in one database.
    features: tuple[str, ...] = ()
    # The features with which it can only grow more likely, and those with which only less.
    rising: str = ""
    falling: str = ""
    # A score from the features alone, which a recipe may choose in place of a classifier.
    rule: Callable[[pd.DataFrame], FloatArray] | None = None
    # Overrules a score that the measurements, or the conditions above it, contradict.
    constrain: Callable[[Scores, pd.DataFrame], FloatArray] | None = None
    # Words the evidence in the median beat. Without this, the beats and episodes decide.
    assess: Callable[[str, Context], Assessment] | None = None
    when_absent: str = ""
    headline_weight: int = 0
    # Its codes in Chapman and CPSC, PTB-XL and ludb. Without any, it is open in that database.
    snomed: Codes | None = None
    scp: Codes | None = None
    ludb: Codes | None = None


_QRS = ("qrs_ms", "i_", "v1_", "v2_", "v6_")
_ST = ("qrs_ms", "rr_ms", "elevation", "j_", "st_", "t_")

CONDITIONS = {
    "AF": Condition(
        "Atrial fibrillation",
        features=("af_",),
        rising="af_rr_step af_rr_step_low af_rr_step_pattern af_rr_spread",
        falling="af_p_repeats af_p_repeats_best af_p_repeats_pooled af_p_clarity af_p_marked",
        when_absent="No episode",
        snomed=Codes(codes.FIBRILLATION, codes.FLUTTER),
        scp=Codes("AFIB", "AFLT"),
        ludb=Codes("atrial fibrillation", "atrial flutter.*"),
    ),
    "I-AVB": Condition(
        "First-degree AV block",
        features=("pr_ms", "p_peak_ms", "rr_ms"),
        rising="pr_ms p_peak_ms",
        rule=lambda records: criteria.pr_score(records["pr_ms"].to_numpy()),
        constrain=criteria.constrain_av_block,
        assess=criteria.av_block,
        headline_weight=15,
        snomed=Codes("I-AVB|270492004|164947007", codes.AV_BLOCK),
        scp=Codes("1?AVB|LPR", "[23]AVB"),
        ludb=Codes("I degree AV block", "III degree AV.block"),
    ),
    "LBBB": Condition(
        "Left bundle branch block",
        features=_QRS,
        rising="qrs_ms i_area i_broad_ms i_late i_end i_q v6_broad_ms v6_peak_ms v6_q",
        falling="v1_area v1_late v1_late_r v2_area i_s_ms",
        constrain=criteria.constrain_left_block,
        assess=criteria.bundle_block,
        headline_weight=30,
        snomed=Codes("LBBB|164909002|733534002", f"251120003|{codes.UNSPECIFIED_WIDE_QRS}"),
        scp=Codes("CLBBB", "ILBBB|IVCD"),
        ludb=Codes(
            "complete left bundle branch block",
            "incomplete left bundle branch block|.*conduction delay",
        ),
    ),
    "RBBB": Condition(
        "Right bundle branch block",
        features=_QRS,
        rising="qrs_ms v1_late_r v1_second_r v1_end v1_late v1_late_r_ms v2_end i_s_ms v6_s_ms",
        falling="i_end v6_end",
        constrain=partial(criteria.not_in_left_block, "RBBB"),
        assess=criteria.bundle_block,
        headline_weight=25,
        snomed=Codes("RBBB|59118001|713427006|713426002", codes.UNSPECIFIED_WIDE_QRS),
        scp=Codes("CRBBB|IRBBB", "IVCD"),
        ludb=Codes("(in)?complete right bundle branch block", ".*conduction delay"),
    ),
    "PAC": Condition(
        "Premature supraventricular beats",
        rising="rr_rebound rr_surprise p_match_drop p_error p_surprise",
        falling="rr rr_drop",
        when_absent="No premature supraventricular beat",
        snomed=Codes(codes.PAC, codes.BLOCKED_PAC),
        scp=Codes("PAC", r"BIGU|TRIGU|PRC\(S\)|SVARR|SVTAC|PSVT"),
        ludb=Codes("atrial extrasystole.*"),
    ),
    "PVC": Condition(
        "Premature ventricular beats",
        rising="qrs_error qrs_error_low qrs_surprise t_error t_error_low t_surprise width_ratio",
        falling="qrs_match t_match noise turns_match turns_match_high",
        when_absent="No premature ventricular beat",
        snomed=Codes(codes.PVC),
        scp=Codes("PVC", r"BIGU|TRIGU|PRC\(S\)"),
        ludb=Codes("ventricular extrasystole.*"),
    ),
    "STD": Condition(
        "ST depression",
        features=_ST,
        rising="st_avr j_avr",
        falling="st_lowest st_share_lowest j_lowest st_lateral j_lateral st_inferior st_anterior",
        constrain=criteria.constrain_depression,
        assess=criteria.st_shift,
        headline_weight=20,
        snomed=Codes("STD|429622005", "428750005|55930002|164934002|59931005"),
        scp=Codes("STD_?", "ISC.*|INJ.*|NST_?|DIG|NDT|STTC"),
        ludb=Codes(open=".*ischemia.*|STEMI.*|non-specific repol.*|left ventricular overload"),
    ),
    "STE": Condition(
        "ST elevation",
        features=_ST,
        rising="elevation j_highest st_highest j_beyond_qrs",
        rule=criteria.elevation_score,
        constrain=partial(criteria.not_in_left_block, "STE"),
        assess=criteria.st_shift,
        headline_weight=70,
        snomed=Codes("STE|164931005", "164930006|428417006|164865005"),
        scp=Codes("STE_?", "ANEUR|A[SL]?MI|INJ.*"),
        ludb=Codes("STEMI.*|early repolarization syndrome", ".*ischemia.*|scar formation.*"),
    ),
}
# The conditions that are scored beat by beat.
ECTOPY = ("PAC", "PVC")
RULES = {code: row.rule for code, row in CONDITIONS.items() if row.rule}
