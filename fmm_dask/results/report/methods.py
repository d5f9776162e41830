"""The report's paragraph for a methods section."""

from collections.abc import Iterator, Sequence
from typing import Any

from fmm_dask.inference.settings import Settings
from fmm_dask.tracks.describe import counted

CITATION = (
    "Hooten, M. B. and Johnson, D. S. (2017). Basis function models for animal movement. "
    "Journal of the American Statistical Association, 112."
)


def _switching(animal: dict[str, Any], chains: int, version: int) -> list[str]:
    kernels = animal["kernels_fitted"]
    sentences = [
        f"We compared {len(kernels)} kernels ({', '.join(kernels)}) by their posterior probabilities."
        if len(kernels) > 1
        else f"We used the {kernels[0]} kernel alone."
    ]
    if "resident" in kernels:
        sentences.append(
            "Under the resident kernel, velocity was a continuous-time autoregressive moving-average "
            "process, CARMA(2, 1), of estimated smoothness, with a pull towards the track's centre; on GPS "
            "tracks, the path also included brief excursions."
        )
    sentences.append(
        "In place of a warp of time, the size of the movement switched among levels under a hidden Markov "
        "prior: each was held for an exponential time and then drawn afresh, with odds that depended on a "
        "slowly switching regime and on the time of day (two harmonics)."
    )
    if version == 2:
        sentences.append(
            "On tracks of mostly Argos fixes, each gap of over three fix intervals was as likely as not "
            "to hold an unseen trip."
        )
    else:
        sentences.append(
            "On tracks of mostly Argos fixes, two further states let the animal settle at a place, and later "
            "return to it."
        )
    if kernels != ["bm"]:
        sentences.append(
            "The persistence of velocity varied as a power of speed, with an estimated exponent."
        )
    return [*sentences, f"All estimates come from {chains} Markov chains of a Gibbs sampler."]


def _fan_out(settings: dict[str, Any]) -> str:
    covariance = f"{settings['knots']} knots" if settings["knots"] else "the exact covariance"
    route = "MCMC" if settings["method"] == "mcmc" else "numerical quadrature"
    return (
        f"We compared {counted(len(settings['kernels']), 'kernel')} ({', '.join(settings['kernels'])}) under "
        f"{counted(settings['warps'], 'candidate time warp')}, using {covariance}, and integrated over the "
        f"parameters by {route}."
    )


def _refinement_v1(chains: int) -> list[str]:
    return [
        f"From the best candidates, {chains} Markov chains then sampled the warp, the kernel and the "
        "parameters jointly; all estimates come from those chains.",
        "The warp's rate had a hidden Markov prior: it took one of eight levels, each held for an "
        "exponential time and then drawn afresh, with odds that depended on a slowly switching regime and on "
        "the time of day (two harmonics).",
    ]


def _outlying_fixes_v1() -> list[str]:
    return [
        "Before fitting, we set aside any wild GPS fix: one further from each of its six nearest fixes in "
        "time than 100 times its stated error, 8 times the animal's fast step (the 95th percentile, scaled "
        "by the root of the intervals to the nearest fix) and 3 times those fixes' own scatter.",
        "A GPS fix that lay off the path by no more than the fast step was taken as a real excursion, out "
        "and back between its neighbours, and such excursions were also drawn at the same frequency where no "
        "fix was taken.",
    ]


def _surroundings(settings: dict[str, Any], covariates: Sequence[str]) -> Iterator[str]:
    if settings["barrier"]:
        metres, side = settings["barrier_tolerance"], "inside" if settings["invert_barrier"] else "out of"
        tolerance = f", less a tolerance of {metres:g} m" if metres else ""
        yield (
            f"Given those chains' draws, paths were conditioned on keeping {side} "
            f"the polygons of {settings['barrier']}{tolerance}, by elliptical slice sampling with each "
            "step's density normalised over the open ground."
        )
    if covariates:
        yield (
            f"The odds of the levels also depended on covariates ({', '.join(covariates)}), whose effects on "
            "speed were estimated by gamma regression of the drawn steps, with a block jackknife."
        )


def methods(summary: dict[str, Any], chains: int, covariates: Sequence[str] = ()) -> str:
    """What was fitted, for a paper. It must change whenever the model does."""
    settings, animals = summary["settings"], summary["animals"]
    switching = animals[0]["switching"]
    sentences = [
        f"We fitted functional movement models (Hooten and Johnson 2017) to "
        f"{sum(animal['fixes'] for animal in animals):,} fixes of {counted(len(animals), 'animal')}"
        f"{', each on its own,' if len(animals) > 1 else ''} with fmm-dask {summary['package_version']} "
        f"(seed {settings['seed']}).",
    ]
    if switching:
        sentences += _switching(animals[0], chains, summary["format_version"])
        sentences += _surroundings(settings, covariates)
    elif settings["refine"]:
        sentences += [_fan_out(settings), *_refinement_v1(chains)]
    else:
        averaged = "Estimates are averaged over these models by their posterior probabilities."
        sentences += [_fan_out(settings), averaged]
    if settings["preset"] == "paper":
        sentences.append("The priors and the Gaussian measurement error were those of Hooten and Johnson.")
    else:
        heavy = Settings.from_json(settings).judges_outliers
        kind = "a heavy-tailed scale mixture of normal distributions" if heavy else "Gaussian"
        prior = f", with a prior centred on {settings['error']:g} m" if settings["error"] else ""
        sentences.append(f"Measurement error was {kind}, and its scale was estimated{prior}.")
        if heavy and switching:
            sentences.append(
                "An Argos or other coarse fix could lag towards the fix before it, and so share its error."
            )
        elif heavy:
            sentences += _outlying_fixes_v1()
        if switching and summary["format_version"] > 2:
            sentences.append(
                "Where GPS fixes were under 45 s apart, an estimated share of their error was a smooth "
                "autoregressive drift."
            )
    sentences.append(
        "Speed, distance, occurrence and model-labelled bouts of rest were computed from posterior draws of "
        "the path. Home ranges were kernel density estimates from those draws, with the bias of their areas "
        "removed by a parametric bootstrap of an Ornstein-Uhlenbeck process with foraging."
    )
    if len(animals) > 1:
        sentences.append(
            "Means across animals came from a hierarchical log-normal model of each one's draws."
        )
    sentences.append("Intervals are 95 % credible intervals.")
    return " ".join(sentences)
