"""The spectrum and the autocovariance of a model at equilibrium, beside its twin's."""

import math
from collections.abc import Sequence

import pdplab
from pdplab import Model
from pdplab.analysis import Autocovariance, Spectrum
from pdplab.plots import Figure, autocovariance_plot, is_note, number_words, peak_of, spectrum_plots

from ...hosting.pool import Job
from ...widgets import charts, parts
from .twins import kinds, looks, with_twin

#: Each is far less than the width of a line. At a kink, the second is the dearer.
_SPECTRUM_TOL, _COVARIANCE_TOL = 1e-3, 1e-2
Results = Sequence[Spectrum | Autocovariance]


def fluctuations(model: Model, job: Job) -> None:
    """Add the spectra to the job's value, and then the autocovariances. The twin's are at the same places."""
    models, refusal = with_twin(model)

    def progress(part: float) -> None:
        job.report((len(job.value) + part) / (2 * len(models)))

    frequencies = lags = None
    for one in models:
        job.value.append(spectrum := pdplab.spectrum(one, frequencies, tol=_SPECTRUM_TOL, progress=progress))
        frequencies = spectrum.frequencies
    for one in models:
        job.value.append(covariance := pdplab.autocovariance(one, lags, tol=_COVARIANCE_TOL, progress=progress))
        lags = covariance.lags
    if refusal:
        raise refusal


class Fluctuations:
    """The charts, and the words under them."""

    def __init__(self) -> None:
        self._plain = charts.Chart("Spectrum", "frequency f", "S(f)", name="spectrum-plot")
        self._logarithmic = charts.Chart("Spectrum, on logarithmic axes", "frequency f", "S(f)", log_x=True, log_y=True)
        self._covariance = charts.Chart("Autocovariance", "lag", "C(lag)")
        self.rows = [self._plain.plot], [self._logarithmic.plot, self._covariance.plot]

    def show(self, model: Model, found: Results) -> tuple[str, Figure | None]:
        """Returns the summary, and the figure to export."""
        spectra, (names, explanation) = [own for own in found if isinstance(own, Spectrum)], kinds(model)
        covariances = [own for own in found if isinstance(own, Autocovariance)]
        if not spectra:
            return "", None
        plots = [*spectrum_plots(spectra, looks(names)), autocovariance_plot(covariances, looks(names))]
        for chart, plot in zip([self._plain, self._logarithmic, self._covariance], plots, strict=True):
            chart.draw(plot)
        facts = {}
        for kind, spectrum in zip(names, spectra, strict=False):
            facts[f"spectrum {kind}"] = f"peak near f = {peak:.2g}" if (peak := peak_of(spectrum)) else "no peak"
        facts |= {
            f"variance {kind}": number_words(own.variance, ".3g") for kind, own in zip(names, spectra, strict=False)
        }
        notes = [explanation, "The area under a spectrum is the variance, and f is in cycles per unit of time."]
        drawn = [plot for plot in plots if not plot.empty]
        figure = Figure("Spectrum and autocovariance", drawn, model, math.inf, [*notes, *self.warnings(found)])
        return parts.facts(facts) + parts.paragraph(" ".join(notes), "quiet"), figure

    @staticmethod
    def warnings(found: Results) -> list[str]:
        return list(dict.fromkeys(warning for own in found for warning in own.warnings if not is_note(warning)))
