"""A subject's part in a group's checks. The group decides which pairs are worth a fit."""

from collections.abc import Mapping, Sequence

from bayesosc._cores import one_thread
from bayesosc._errors import InputError
from bayesosc._progress import nowhere, shown_by
from bayesosc.analysis._fit import fit_model
from bayesosc.analysis._running import FIT_FAILURES, Runner
from bayesosc.analysis.arrows._judging import Judge
from bayesosc.analysis.arrows._neighbourhoods import NO_DRAWS
from bayesosc.analysis.arrows._phases import only
from bayesosc.analysis.arrows._reading import readings
from bayesosc.data._conditions import EVERY_TRIAL
from bayesosc.data._phase_data import PhaseData, changed, holding, trials_of
from bayesosc.models._binding import bind
from bayesosc.models._edges import Edge
from bayesosc.models._inputs import Inputs
from bayesosc.models._network import Network, family_of
from bayesosc.results import _checks as checks
from bayesosc.results._checks import Case
from bayesosc.results._estimate import Estimate
from bayesosc.results.pooling._readings import Examined, Reading, Subject
from bayesosc.results.pooling._scores import Survey


class _SubjectJudge(Judge):
    def __init__(self, data: PhaseData, networks: Sequence[Network], seed: int) -> None:
        super().__init__(data, networks, Runner(NO_DRAWS, seed))
        self.inputs, self.family = self.forms.inputs, networks[0]
        self.trials = trials_of(data)
        # Changes are judged in the group, and would cost each subject more fits.
        self.forms.changes = False

    def survey(self, compared: Mapping[Edge, tuple[float, bool]]) -> Survey:
        """Every test of every pair, however little this subject shows."""
        leads = []
        for edge in self._open_pairs(compared.get):
            tests = self._tests(edge)
            self._add(edge, checks.DEPENDENCE, tests.dependence(), 1)
            sensed = self._test_further(edge, tests)
            found = sensed.leads()
            unmixed = found if sensed is tests else tests.leads()
            rival = self._without_sensor_lags(edge, sensed)
            realigned = found if rival is sensed else rival.leads()
            if found is not None and unmixed is not None and realigned is not None:
                leads.append((edge, (found[0], realigned[1], unmixed[2])))
        return Survey(list(self.cases.values()), leads)

    def _both_ways(self, pair: Edge) -> Estimate:
        data = only(holding(self._trials_of(pair)), pair)
        edges = [edge for edge in (pair, pair[::-1]) if edge[1] not in self.given]
        if family_of(self.family).phase_dynamics:
            network = self.forms.network(edges, data.regions, self.inputs)
        else:
            data, kind = changed(data, stimuli={}), self.family.dynamics
            network = Network(edges, dynamics=kind, mixing=True, modulated_by=self.inputs)
        return fit_model(bind(network, data), NO_DRAWS, self.runner.seed)

    def examine(self, fitted: Sequence[Edge], read: Sequence[Edge]) -> Examined:
        self._fit([pair for pair in fitted if pair in self.cases and set(pair) - set(self.given)])
        found: list[Reading] = []
        troubles = []
        for pair in (x for x in read if x in self.cases and set(x) - set(self.given)):
            try:
                fit = self._both_ways(pair)
                found += readings(fit, self._tests(pair, True), self.inputs)
                troubles += [(pair, "it did not converge")] * bool(fit.state.troubles)
            except FIT_FAILURES as error:  # one pair must not cost all the others
                troubles.append((pair, str(error).rstrip(".")))
        inputs = Inputs(Network(frequency_modulated_by=self.inputs), self.trials)
        centre = {name: float(values.mean()) for name, values in inputs.values.items()}
        conditions = inputs.by_condition() if self.inputs else {EVERY_TRIAL: {}}
        return Examined(list(self.cases.values()), Subject(centre, conditions, found), troubles)


def survey(
    data: PhaseData,
    networks: Sequence[Network],
    seed: int,
    compared: Mapping[Edge, tuple[float, bool]],
) -> Survey | InputError:
    """A failure is returned, so that one subject's cannot stop the others'."""
    try:
        with one_thread():
            return _SubjectJudge(data, networks, seed).survey(compared)
    except FIT_FAILURES as error:
        return InputError(str(error))


def examine(
    data: PhaseData,
    networks: Sequence[Network],
    seed: int,
    cases: Sequence[Case],
    fitted: Sequence[Edge],
    read: Sequence[Edge],
) -> Examined:
    """The checks that fit models for the `fitted` pairs, and the estimates of the `read` ones."""
    with one_thread(), shown_by(nowhere):
        judge = _SubjectJudge(data, networks, seed)
        judge.cases = {case.edge: case for case in cases}
        return judge.examine(fitted, read)
