"""The works that a paragraph of methods can cite."""

import re

_WORKS = {
    "Benjamini and Hochberg 1995": "Benjamini Y, Hochberg Y (1995). Controlling the false "
    "discovery rate: a practical and powerful approach to multiple testing. Journal of the Royal "
    "Statistical Society B 57, 289-300.",
    "Colclough et al. 2015": "Colclough GL, Brookes MJ, Smith SM, Woolrich MW (2015). A symmetric "
    "multivariate leakage correction for MEG connectomes. NeuroImage 117, 439-448.",
    "Friston and Penny 2011": "Friston K, Penny W (2011). Post hoc Bayesian model selection. "
    "NeuroImage 56, 2089-2099.",
    "Friston et al. 2007": "Friston K, Mattout J, Trujillo-Barreto N, Ashburner J, Penny W (2007). "
    "Variational free energy and the Laplace approximation. NeuroImage 34, 220-234.",
    "Friston et al. 2016": "Friston KJ, Litvak V, Oswal A, Razi A, Stephan KE, van Wijk BCM, "
    "Ziegler G, Zeidman P (2016). Bayesian model reduction and empirical Bayes for group (DCM) "
    "studies. NeuroImage 128, 413-431.",
    "Haufe et al. 2013": "Haufe S, Nikulin VV, Müller KR, Nolte G (2013). A critical assessment of "
    "connectivity measures for EEG data: a simulation study. NeuroImage 64, 120-133.",
    "Hoffman and Gelman 2014": "Hoffman MD, Gelman A (2014). The No-U-Turn sampler: adaptively "
    "setting path lengths in Hamiltonian Monte Carlo. Journal of Machine Learning Research 15, "
    "1593-1623.",
    "Kralemann et al. 2008": "Kralemann B, Cimponeriu L, Rosenblum M, Pikovsky A, Mrowka R (2008). "
    "Phase dynamics of coupled oscillators reconstructed from data. Physical Review E 77, 066205.",
    "Meng and Wong 1996": "Meng XL, Wong WH (1996). Simulating ratios of normalizing constants via "
    "a simple identity: a theoretical exploration. Statistica Sinica 6, 831-860.",
    "Mosher and Leahy 1999": "Mosher JC, Leahy RM (1999). Source localization using recursively "
    "applied and projected (RAP) MUSIC. IEEE Transactions on Signal Processing 47, 332-340.",
    "Nikulin et al. 2011": "Nikulin VV, Nolte G, Curio G (2011). A novel method for reliable and "
    "fast extraction of neuronal EEG/MEG oscillations on the basis of spatio-spectral "
    "decomposition. NeuroImage 55, 1528-1535.",
    "Pascual-Marqui et al. 2017": "Pascual-Marqui RD, et al. (2017). Innovations "
    "orthogonalization: a solution to the major pitfalls of EEG/MEG “leakage correction”. "
    "arXiv:1708.05931.",
    "Penny et al. 2009": "Penny WD, Litvak V, Fuentemilla L, Duzel E, Friston K (2009). Dynamic "
    "causal models for phase coupling. Journal of Neuroscience Methods 183, 19-30.",
    "Rigoux et al. 2014": "Rigoux L, Stephan KE, Friston KJ, Daunizeau J (2014). Bayesian model "
    "selection for group studies - revisited. NeuroImage 84, 971-985.",
    "Stephan et al. 2009": "Stephan KE, Penny WD, Daunizeau J, Moran RJ, Friston KJ (2009). "
    "Bayesian model selection for group studies. NeuroImage 46, 1004-1017.",
    "Vehtari et al. 2017": "Vehtari A, Gelman A, Gabry J (2017). Practical Bayesian model "
    "evaluation using leave-one-out cross-validation and WAIC. Statistics and Computing 27, "
    "1413-1432.",
}


def references(text: str) -> list[str]:
    """Those that the text cites, as "Penny et al. 2009" or "Penny et al. (2009)"."""
    plain = re.sub(r"\((\d{4})\)", r"\1", text)
    return [work for citation, work in _WORKS.items() if citation in plain]
