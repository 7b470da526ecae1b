"""What has been released. Add to these tables; to remove or rename breaks users' programs."""

import inspect
from dataclasses import fields
from importlib import import_module
from operator import attrgetter

import pytest
import typer.main

import beatclf
import beatclf.sklearn
from beatclf.cli.main import app
from beatclf.datasets.simulate import simulate
from beatclf.rhythm.rules import Rules
from beatclf.training.recipes import TASKS

# Arguments in their order, then keywords. "=" marks those that may be left out.
SIGNATURES = {
    "read": ("path", "fs= lead= default_fs= unit="),
    "detect": ("signal fs", "detector="),
    "delineate": ("signal fs", "peaks="),
    "analyze": (
        "source",
        "fs= lead= model= detector= rules= unit= default_fs= start_s= end_s= peaks= edits= jobs=",
    ),
    "load": ("path", "recording="),
    "hrv": (
        "source window_s= step_s= segments=",
        "ectopic= correction= detrend= smoothing= spectrum= bands= dfa_split= "
        "min_usable_percent= options",
    ),
    "Analysis.save": ("self folder", "name="),
    "Analysis.plot": ("self start_s= end_s=", ""),
    "Recording.from_array": ("signal fs", "leads= calibrated= name="),
    "Recording.span": ("self start stop", ""),
    "sklearn.labelled_beats": ("*data", "classes= mapping= reference="),
    "sklearn.BeatFeatures": ("families=", "lead= fs= impute="),
    "sklearn.BeatFeatures.fit": ("self X y=", ""),
    "sklearn.BeatFeatures.transform": ("self X", ""),
    "sklearn.BeatFeatures.get_feature_names_out": ("self input_features=", ""),
    "sklearn.BeatClassifier": ("estimator=", "options= balance= random_state= n_jobs="),
    "sklearn.BeatClassifier.fit": ("self X y groups=", ""),
    "sklearn.BeatClassifier.predict": ("self X", ""),
    "sklearn.BeatClassifier.predict_proba": ("self X", ""),
}
# "=" takes a value, "..." may be repeated and "!" is required. ARG is a positional argument.
_INPUT, _JOBS, _OUT = "--fs= --lead=...", "--jobs= -j=", "--output= -o="
_PART = "--default-fs= --unit= --start= --end= --peaks="
COMMANDS = {
    "": "--version",
    "analyze": f"ARG...! --output=! -o=! {_INPUT} {_JOBS} --model=... --detector= --rules= "
    f"--scheduler= --redo {_PART} --edits=",
    "review": f"ARG...! {_OUT} {_INPUT} {_JOBS} {_PART} --model=... --detector= --rules= "
    "--port= --browser",
    "hrv": f"ARG...! --output=! -o=! {_INPUT} {_JOBS} {_PART} --model=... --detector= --window= "
    "--edits= --step= --whole --segments= --ectopic= --correction= --detrend= --smoothing= "
    "--spectrum= --band=... --dfa-split= --min-usable-percent=",
    "demo": _OUT,
    "info": f"ARG...! {_INPUT} --default-fs= --json",
    "segment": f"ARG...! --output=! -o=! {_INPUT} {_JOBS} --before= --after= --beats= --reference= "
    "--images --mapping= --detector= --default-fs= --unit=",
    "train": f"ARG... {_OUT} {_INPUT} {_JOBS} --scheme= --folds= --also=... --features= "
    "--estimator= --balance= --classes= --mapping= --reference= --labels= --seed=",
    "evaluate": f"ARG...! {_OUT} {_INPUT} {_JOBS} --split= --score=... --model=... --test= "
    "--test-dir= --answers= --reference= --labels= --mapping= --classes= --learning-period "
    "--unseen --per-record --detector=",
    "run": f"ARG! {_OUT} {_JOBS} --set=... --scheduler= --list",
    "export": f"ARG! {_OUT}",
    "fetch": "ARG...! --url=",
}
KEYS = {
    "beat": "data also reference leads scheme folds classes mapping features estimator options "
    "balance copies rhythms noise calibrate keep_folds seed sample relevance_filter search "
    "search_folds strips test fs leave_out_databases",
    "af": "intervals holters strips others_per_af folds seed",
    "vf": "data strips noise stress stress_noise folds seed",
    "record": "data labels folds seed fs features estimator options balance rules cache",
    "rhythm": "data intervals noise scripts shares steps networks folds seed",
    "waves": "data test_every steps seed",
    "twelve-lead": "data features rules denoise select keep estimator options noisy_every "
    "threshold folds seed",
    "rules": "pause_s bradycardia_bpm tachycardia_bpm sustained_s run_beats vt_bpm svt_bpm "
    "abrupt_svt_bpm pattern_cycles dropped_ratio af_min_s vf_min_s strip_s analysable_percent "
    "ectopy_percent rate_percent long_pause_s",
}
CHOICES = {
    "detection.DETECTORS": "default pan-tompkins neurokit",
    "labels.CLASS_SETS": "aami nsv symbols",
    "labels.MAPPINGS": "de-chazal bxb",
    "datasets.databases.DATABASES": "mitdb svdb nstdb vfdb afdb incartdb cinc2017 cpsc2018 ptbxl "
    "chapman ludb nsrdb cinc2015 cudb aftdb afpdb",
    "datasets.databases.SPLITS": "DS1 DS2 unpaced paced",
    "evaluation.tasks.TASKS": "reference-beats beats runs af vf records waves diagnoses "
    "findings alarms shutdown",
    "features.beat.FAMILIES": "rr hos gmm shape family p-wave run two-rr hrv window images tsfresh "
    "sinus ventricular spike two-rr-relative hos-by-wave gmm-by-wave",
    "features.record.FAMILIES": "beats timing events waves ivora mykoliuk mykoliuk-transforms "
    "assaraf signal rhythm atrial",
    "estimators.balancing.BALANCES": "weights smote smote+under none",
    "estimators.ESTIMATORS": "lightgbm random-forest bagged-trees adaboost xgboost svm "
    "logistic knn-dtw mlp cnn lstm bilstm",
    "training.beat.settings.SCHEMES": "subject class",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_call_that_worked_still_does(name):
    parameters = inspect.signature(attrgetter(name)(beatclf)).parameters.values()
    now = {
        "*" * (one.kind is one.VAR_POSITIONAL)
        + one.name
        + "=" * (one.default is not one.empty): one
        for one in parameters
    }
    ordered, keywords = map(str.split, SIGNATURES[name])
    positional = [word for word, one in now.items() if one.kind is not one.KEYWORD_ONLY]
    assert positional[: len(ordered)] == ordered
    assert set(keywords) <= set(now)
    assert all(word.endswith("=") for word in now.keys() - {*ordered, *keywords})


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_line_that_worked_still_does(name):
    group, now = typer.main.get_command(app), set()
    for one in (group.commands[name] if name else group).params:
        marks = "..." * (one.multiple or one.nargs == -1) + "!" * one.required
        if one.param_type_name == "argument":
            now.add(f"ARG{marks}")
        else:
            now |= {flag + "=" * (not one.is_flag) + marks for flag in one.opts}
    released = set(COMMANDS[name].split())
    assert released <= now
    assert not any(word.endswith("!") for word in now - released)


@pytest.mark.parametrize("name", KEYS)
def test_recipes_and_rules_keep_their_keys(name):
    settings = Rules if name == "rules" else import_module(TASKS[name]).Settings
    assert set(KEYS[name].split()) <= {field.name for field in fields(settings)}


@pytest.mark.parametrize("name", CHOICES)
def test_options_keep_their_choices(name):
    module, _, table = name.rpartition(".")
    assert set(CHOICES[name].split()) <= set(getattr(import_module(f"beatclf.{module}"), table))


def test_results_keep_their_attributes():
    recording = simulate(10, fs=250).recording
    result = beatclf.analyze(recording)
    marks = " ".join(f"{wave}_on {wave}_peak {wave}_off" for wave in ("p", "qrs", "t"))
    for thing, names in (
        (result, "recording beats episodes label findings summary median_beat"),
        (result, "start_s end_s warnings"),
        (result.median_beat, "time_s signal leads marks"),
        (recording, "fs leads duration signal n_samples calibrated name format start"),
        (beatclf.delineate(recording.signal, recording.fs), f"sample {marks}"),
    ):
        assert set(names.split()) <= set(dir(thing))
    assert issubclass(beatclf.BeatclfError, ValueError)
    assert issubclass(beatclf.BeatclfWarning, UserWarning)
