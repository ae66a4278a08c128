"""The statistical constants of the objective and of its search. Prices are in nats."""

from tvmrf import _core

# The fewest rows in a period: with ten, a variance is known to within a factor of about two.
# Anything briefer is an excursion from the running median, and can only be an anomaly.
SHORTEST = _core.LONGEST_EXCURSION + 1

# Added to each variance, as a share of the series' whole variance. Moves of under a tenth of the
# series' spread, which a plot of it would not show, then gain next to nothing.
FLOOR = 0.01
# The scales that links are measured in must follow a series however quiet it gets, so their floor
# only keeps the costs finite.
LEAST_VARIANCE = 1e-4
# The largest lag-1 coefficient of a stretch. Any more, and a row would be forgotten so slowly that
# a lasting step looked like noise for as long as the shortest period.
MOST_MEMORY = 1 - 1 / SHORTEST

# A parameter that is fitted to n rows pays log(n) / 2 (Schwarz). This is that for 150 rows. It is
# the price of a slope, of a memory, and of the size of a shift in a scale.
PARAMETER_PRICE = 2.5
# For the new level and scale of a series that moves. One of the two usually stays where it was.
MOVE_PRICE = 3.0
# For the value of a link. Links are seldom over ten errors in size, so this is less than the above.
LINK_PRICE = 1.0
# On top of naming its row, a date pays odds of about 7 to 1 against there being one more.
DATE_PRICE = 2.0
# A date must also gain this many times what the dates that just failed gain beyond chance. The
# slope heuristic (Birge and Massart) has 2 for the best forecasts; a list to read needs more.
ROUGHNESS = 12.0
# What such dates gain in a steady table: the mean of an exponential tail, as in the p-values.
BY_CHANCE = 1.0

# How much noisier than its family a parameter is shows in neighbouring blocks of rows: this many,
# which give it to about a quarter, and none longer than this, so that they seldom hold a move.
N_BLOCKS, LONGEST_BLOCK = 32, 100
# The median of a chi-square with one degree of freedom.
MEDIAN_SQUARE = 0.455

# A step of so many standard deviations of the rows beside it is a jump. On a straight ramp, the
# means of neighbouring stretches are 3.5 apart.
JUMP = 4.0
# A stretch is in transit if its variance is this many times that of its innovations, which is
# more than the longest memory explains: 1 / (1 - MOST_MEMORY**2) is 5.3.
IN_TRANSIT = 5.0
# The rows after it are nothing new if they lie within this many of its standard deviations. The
# end of a straight ramp lies at 1.7.
WITHIN_REACH = 2.0
# A date is part of a transient if such series bring this share of its gain. Under a half, as the
# noisier series of the same transient cannot be seen to be in transit.
SETTLING_SHARE = 1 / 3

# The standard deviation of the step in a variable's log scale that a change of one of its links
# makes: a partial correlation of 0.5 that comes or goes moves it by 0.14.
SCALE_BY_LINKS = 0.18

# Each cell of an excursion pays for being two deviations off, and one cell alone must be three off.
CELL_PRICE, EXCURSION_PRICE = 2.0, 2.5
# An excursion that gains this much is kept from the search. One cell does at 4.5 deviations, which
# a normal value passes once in 150,000 rows.
SET_ASIDE = 8.0
# The chance of a false anomaly in a steady table, below which one is always listed.
LEVEL = 0.05
# An anomaly is also listed if it is this many times as strong as the peak that is expected once in
# so many rows. With tails like those of a t with 4 degrees of freedom, one in 90,000 rows is.
STANDS_OUT, ROWS_A_PEAK = 30.0, 100
# What is under this share of a whole does not count as a part of it: a row beside the peak of an
# anomaly, or the difference that is left after a long one.
MINOR = 0.1
