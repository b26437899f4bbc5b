"""Every threshold of a cut, a veto or a warning of the search, with its unit and its reason.

Vary these to study systematic errors. The workflow notices an edit and searches again. "σ" is a standard deviation
of the noise, and "masses" are steps of the search's mass grid. docs/search.md describes each cut.
"""

# The selection of samples and scans (selection.py)

MIN_SAMPLES = 24
"""Samples in a scan. The first polynomial that is fitted to its mean has eight terms, and each needs three."""

MAX_CUT_FRACTION = 0.1
"""Fraction of all samples that may be cut, besides glitches. Beyond it the config is likely wrong, and is refused."""

MAX_BAD_FRACTION = 0.5
"""Fraction of a scan's readings that may be bad. Beyond it the others are not trusted either."""

MAX_RISING_FRACTION = 0.25
"""Fraction of a scan's differences that may rise and be cut for it. Beyond it, the noise is larger than the drift."""

MAX_WALL_HEIGHT = 1.1
"""Cell heights at which a reading may put the wall. A cell may be a little taller, or steeper, than its config."""

PREFERRED_WALL_HEIGHT = 1.02
"""Cell heights below which a scan must stay for a field to be preferred, where several could have made the scan."""

MAX_TIME_OFFSET = 0.25
"""Intervals by which a sample may be off the cadence. Up to a quarter, its place in the sequence is not in doubt."""

MAX_OFF_CADENCE_FRACTION = 0.02
"""Fraction of a scan's samples that may be off the cadence. Beyond it, the scan has no steady cadence."""

MAX_SINGLE_INTERVAL = 1.5
"""Short intervals up to which a time difference counts as one interval. It is halfway to a missing sample."""

MAX_INTERVALS_PER_SAMPLE = 100
"""Intervals in a scan for each sample present. A sparser scan has wrong times, and would take too much memory."""

MAX_DRIFT_FACTOR = 20
"""Factor by which a scan's drift may differ from the cell's. The likeliest wrong unit of time, minutes, gives 60."""

MAX_ROW_DRIFT_FACTOR = 1.4
"""The same where the times may be the numbers of the rows. Rows that come at 2 Hz or at 0.5 Hz give 2."""

MIN_TIME_STAMP_GAIN = 1.2
"""Factor by which the time stamps must make a scan smoother than even times do. Stamps are often merely rounded."""

MIN_NOISE_OVER_MAGNONS = 0.01
"""Fraction of the magnons' variance that a scan must show. No readout removes it, so a quieter scan was smoothed."""

# The living part of a record (living_part.py)

MIN_ABRUPT_FACTOR = 30
"""Factor by which the readings get rougher, or slower, within 24 samples and for good, at a domain's birth or death."""

MIN_HELD_SAMPLES = 12
"""Equal readings at the end of a record from which the domain is taken to have died there."""

MIN_RISEN_FRACTION = 0.8
"""Fraction of its later maximum that a coil's amplitude must reach before the domain counts as formed."""

MIN_AMPLITUDE_OVER_NOISE = 5
"""Factor by which a coil's amplitude must stand above its noise. Below it, the phase slips by whole turns."""

MIN_UNSETTLED_VARIANCE, UNSETTLED_SIGMAS = 2.5, 4
"""Variance of the scans' first residuals over their later ones, and its standard errors, that make a start loud."""

MIN_SHAPE_OVER_NOISE = 1.05
"""Factor over the largest singular value of noise from which a shape that the scans share is fitted."""

MIN_SHAPE_AT_START = 0.05
"""Fraction of such a shape that must lie in the first fifth of the scan. One that lies later may be an axion's."""

# The field, and with it the response (field.py)

MAX_WEAK_GRADIENT = 0.1
"""αh up to which the field is measured. In a steeper gradient, three digits of it fix the response to 2%."""

AGREEING_HEIGHT = 0.03
"""Cell heights by which two fields may move the wall and still agree. That changes a limit by about 5%."""

# A filter that the config does not state (deconvolution.py)

MAX_FILTERED_POWER = 0.8
"""Fraction of the config's noise near half the cadence, above which no filter is sought."""

MIN_LOW_PASS_GAIN, MAX_LOW_PASS_MISFIT = 25, 0.2
"""Rise of 2 ln L that a filter must bring, and the fraction of the spectrum's misfit that it may leave."""

# Glitches: jumps and spikes (glitches.py)

GLITCH_SIGMAS = 5.5
"""σ above which a jump or a spike is cut. Gaussian noise passes it twice in a month of samples at 20 Hz."""

MIN_HIDING_LENGTH = 2
"""Correlation length, in samples, from which the echoes of glitches can fill a segment, and pass for its noise."""

HIDDEN_GLITCH_SIGMAS = 11
"""σ of what is left after a trial, above which such a glitch stays cut. Cuts on trial take some of the noise too."""

CLUSTER_SAMPLES, WING_SIGMAS = 2, 2.5
"""Samples within which glitches are one cluster, and the σ above which a jump that near to a cluster is cut too."""

MAX_GLITCH_FRACTION = 0.25
"""Fraction of a segment's samples that may be glitches. Beyond it they are the noise, and the scan is cut."""

MIN_PLAUSIBLE_SCATTER = 0.5
"""Assumed σ. A segment that scatters less is truly quieter. Above it, a low scatter is chance and tightens no cut."""

BURST_SAMPLES = 64
"""Samples in a block whose own scatter is measured. It is long enough that a few glitches do not raise its median."""

BURST_FACTOR = 1.6
"""Factor over the segment's scatter from which a block is a burst of noise, whose large values are no glitches."""

ECHO_FRACTION = 0.3
"""Fraction of the largest glitch below which another waits for the next fit, since it may be the largest's echo."""

ECHO_LENGTHS = 4
"""Correlation lengths of the noise over which B⁻¹ spreads a glitch. Only the largest within them is cut at once."""

# Glitches that an axion may have made (glitches.py, ../likelihood/accumulate.py, ../inference/calibration.py)

MAX_AXION_SIGMAS = 1e4
"""σ above which a glitch is never put back. An axion that strong is long excluded, and it would spoil the sums."""

MIN_GLITCH_SCORE = 10
"""Multiples of a scan's expected score that a glitch must add at a mass to count as lying there; about 3σ."""

PILE_UP_CHANCE = 0.01
"""Chance, over a whole search, that unrelated glitches meet at one mass often enough to be put back."""

MAX_AXION_STEP_SQUARE = 16
"""Variances up to which an axion can make a step's square. A Gaussian step exceeds it once in 16,000 scans."""

VARIANCE_BOUND_CHANCE = 0.05
"""Chance that the true variance of the steps lies above the bound that the scans without a glitch put on it."""

MIN_CLIPPED_VARIANCE = 2
"""Variance of the steps, over the noise's, from which the glitch cut would lower an axion's g² by over 0.3%."""

# The mean of a segment (baseline.py, glitches.py)

BASELINE_SIGMAS = 4.5
"""σ from which a term of the mean is fitted. Noise adds a term once in 10,000 segments."""

MIN_SIGNAL_LOSS = 0.01
"""Fraction of the signal that a polynomial mean must absorb before the decay itself is tried in its place."""

DECAY_MISFIT_CHANCE = 1e-3
"""Chance that the decay is rejected for fitting worse than the polynomial, although it is true."""

MAX_AXION_MISFIT = 30
"""σ by which a slow scan may leave the decay before its mean gets more terms. They would absorb an axion's signal."""

BEND_CHANCE = 0.01
"""Chance that a group of scans gets a further term in every mean, although they share no bend. That costs about 1%."""

# The measured noise of a segment (noise.py, glitches.py). Noise of the configured kind passes each of these tests
# about once in 10,000 segments.

LINE_LOG_ODDS = 13
"""Natural logarithm of the odds against a periodogram's peak, from which it is a line. It allows for a rough floor."""

MIN_LINE_CYCLES = 3
"""Cycles that a line must make in a segment. A slower one is part of the mean."""

MAX_LINES = 12
"""Lines that are fitted in one segment. More are a spectrum, which the whitening filter takes."""

MIN_SAMPLES_PER_LINE = 48
"""Samples of a segment for each line that is fitted. A line's four parameters then take a twelfth of them at most."""

MIN_CORRELATION = 0.04
"""Correlation of neighbouring samples that changes a limit by a percent. Averaging over the gate makes up to ¼."""

AVERAGING_SIGMAS = 4.0
"""Standard errors that this correlation must reach for the samples to be taken as averaged."""

MIN_FILTER_GAIN = 14
"""Rise of 2 ln L that a whitening filter must bring, beyond the penalty for its taps."""

FILTER_TAP_PENALTY = 3
"""Rise of 2 ln L that each tap of the filter must bring. Chance gives 1."""

NOISE_SCALE_SIGMAS = 4.0
"""Standard errors by which the noise's variance must differ from the config's to take its place."""

MIN_OWN_NOISE_WINDOWS = 32
"""Signal windows in a segment from which it shows its own noise. A shorter one learns it from other scans."""

SHARED_SCALE_SIGMAS = 3.5
"""Standard errors by which the other scans' variance must differ from the config's to take its place."""

MAX_USUAL_SCATTER = 3
"""Factor by which a scan's scatter may differ from that of most, for others to learn their noise from it."""

MIN_CHANGE_GAIN = 30
"""Rise of 2 ln L from which the variance changes within a segment. It is high since all places are tried."""

MIN_CONSTANT_SAMPLES = 32
"""Samples over which a measured variance is constant, at the least. Fewer would give it an error of over 25%."""

MIN_CONSTANT_WINDOWS = 8
"""Signal windows over which it is constant, at the least. A shorter excess could be an axion's own."""

# Scans that are given twice (duplicates.py)

DUPLICATE_FREQUENCY_TOLERANCE = 2e-13
"""Relative difference up to which two readings are the same. It is twice the coarsest rounding that is accepted."""

MAX_FLIPPED_FRACTION = 1 / 8
"""Fraction of a fingerprint's 62 signs that may differ in a copy. Unrelated ones agree that well once in 1e10."""

# The shape of a peak. The grid's step follows the width of an axion's peak, so these hold for any experiment.

MASSES_PER_FLUCTUATION = 8
"""Masses that count as one independent trial, since neighbours share most of their noise."""

PEAK_HALF_WIDTH = 12
"""Masses on either side of a peak's top that its main lobe covers."""

SIDE_LOBE_HALF_WIDTH = 16
"""Masses on either side of a peak's top that its first side lobes cover."""

MIN_CANDIDATE_GAP = 4 * SIDE_LOBE_HALF_WIDTH
"""Masses between two excesses from which they are two candidates. A strong peak's far lobes reach that far."""

# The null hypothesis (../inference/null.py)

MAX_NULL_MEAN = 0.25
"""σ by which the mean significance may be off 0. That leaves a 95% limit its coverage to a few percent."""

MAX_NULL_WIDTH_ERROR = 0.15
"""Amount by which the standard deviation of the significance may be off 1, for the same reason."""

NULL_FAILURE_SIGMAS = 4.5
"""Standard errors that such a deviation must also reach. The 32 comparisons pass it once in 4,000 searches."""

NULL_PEAK_SIGMAS = 4.0
"""σ above its neighbours from which a mass, or a bin of masses, may hold a signal and is left out of the null."""

MIN_NULL_SCALE_GAIN = 7
"""Fall of χ² that a finer description of the noise's scale over the masses must bring. Chance gives about 1."""

MIN_NULL_MASSES = 2 * MIN_CANDIDATE_GAP
"""Masses from which the width of the significances is corrected. Among fewer, an axion would scale itself away."""

NULL_WIDTH_SIGMAS = 2.5
"""Standard errors by which the significances' standard deviation must be off 1 to be corrected."""

# The efficiency (../inference/efficiency.py)

EFFICIENCY_SIGMAS, NEGLIGIBLE_LOSS = 3, 0.01
"""Standard errors by which more than this fraction of g² must be lost for the limits to be weakened."""

WHOLE_RISE_SIGMAS = 4
"""The same for the whole rise of the score. Its error is so large that a chance failure would cost much."""

MIN_EFFICIENCY = 0.01
"""Efficiency that is taken where none of g² comes back. The limits are then ten times weaker, and a warning says so."""

# Vetoes of candidates (../inference/vetoes.py)

MAX_TOP_SCAN_FRACTION = 0.5
"""Fraction of a candidate's excess that one scan may carry. Above it, the veto weighs the chance of that."""

EVIDENCE_SIGMAS = 3.0
"""σ below which a set of scans gives no evidence of its own for a candidate."""

FALSE_RATES = {"one scan": 0.008, "few scans": 0.003, "mean step": 0.004, "fields": 0.002, "periods": 0.002}
"""Fraction of true axions that each veto may take. They add up to under 2%, and a glitch is the commonest fault."""

MAX_CARRYING_FRACTION = 1 / 2
"""Fraction of the scans above which they are not few, however many there are. It allows for errors of the model."""

ABSENT_FRACTION = 1 / 4
"""Fraction of the other scans' excess below which a candidate may be absent in a set of fields or part of the run."""

# The tails of the null hypothesis (../inference/tails.py)

HEAVY_TAILS_CHANCE = 1e-3
"""Chance that the tails count as heavy in Gaussian noise, with any number of axions."""

OUTLIER_CHANCE = 1e-3
"""Chance that Gaussian noise gives any scan at a mass the score from which it counts as an outlier."""

MIN_TAIL_EXCESS = 4.0
"""Standard deviations of the score from which a peak is tested for being one scan's. Lower ones are mostly noise."""

SELECTION_FACTOR = 2
"""Factor by which selecting peaks of noise can make a small chance of the top scan's share commoner. Toys give 1.8."""

# Warnings (../inference/data_warnings.py)

CHANCE_GLITCHES = 2
"""Glitches in a whole search that pass without a warning. So few do not point to a cause."""

CHANCE_GLITCH_RATE = 1e-6
"""Further glitches for each sample that pass without a warning. Gaussian noise makes a tenth as many."""

COMMON_FRACTION = 0.1
"""Fraction of the scans from which a line, or averaging, is worth a warning."""

NOTABLE_NOISE_ERROR = 0.1
"""Relative error of the noise's variance that is worth a warning. It changes a limit by 5%."""

NOTABLE_SIGNIFICANCE_SHIFT = 0.3
"""σ by which a wrong variance may shift all significances without a warning, where `search.noise` is `model`."""

WARNING_SIGMAS = 4
"""Standard errors that a wrong variance, or a correlation by averaging, must reach for a warning."""

WRONG_SPECTRUM_SIGMAS = 5
"""Standard errors for a correlation of the whitened residuals. It is higher since the mean's fit biases that."""

MAX_COHERENT_PERIODS = 0.5
"""Times from scan to scan over which the axion's field may stay coherent. Successive signals then correlate by 2%."""

AGREEING_RESPONSE = 0.93, 1.15
"""Range of drift × T1 over the geometry's response that passes without a warning. T1 is seldom known better."""
