package rhythm

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"

	"sond/internal/testkit"
)

const testRecords = 3

var monday = MinuteOf(time.Date(2024, time.January, 1, 0, 0, 0, 0, time.UTC))

// trueFactor peaks at three in the afternoon, and has a mean of 1.
func trueFactor(at Minute) float64 {
	return 1 + 0.7*math.Cos(2*math.Pi*(float64(at-at.Midnight())/minutesPerHour-15)/hoursPerDay)
}

func trueRate(record int) float64 { return 0.05 * float64(1+record) }

// drawLog has three records. The first has every night and some days, and the others only mornings or afternoons.
func drawLog(days int, dayDeviation float64) (log Log) {
	const exposure = 3600
	rng := rand.New(rand.NewPCG(1, 1))
	for day := range days {
		weather := math.Exp(dayDeviation * rng.NormFloat64())
		for hour := range hoursPerDay {
			record := 0
			if day%3 == 1 && hour >= 4 && hour < 10 || day%3 == 2 && hour >= 12 && hour < 18 {
				record = day % 3
			}
			at := monday + Minute(day*minutesPerDay+hour*minutesPerHour+20+rng.IntN(20))
			c := Count{int64(distuv.Poisson{
				Lambda: exposure * trueRate(record) * weather * trueFactor(at),
				Src:    rng,
			}.Rand()), exposure}
			log.Add(record, at, [AllSeries]Count{c, c, c})
		}
	}
	return log
}

// A reference is the regression written out in full.
// Its coefficients are the weights, and then a free level for each record.
type reference struct {
	series        Series
	log           Log
	days, weights int
	// lateDays is the number of the last weights that say how late a day ran.
	lateDays int
}

// row is the design of a time, with no record's level.
func (r *reference) row(at Minute, dated bool) []float64 {
	row := make([]float64, r.weights+testRecords)
	day := at.Day() - monday.Day()
	for hour := range hoursPerDay {
		apart := math.Abs(math.Remainder(float64(at-at.Midnight())/minutesPerHour-(float64(hour)+0.5), hoursPerDay))
		if row[hour] = max(0, 1-apart); day%daysPerWeek >= saturday {
			row[weekendAt+hour] = row[hour]
		}
	}
	row[weekdayAt+day%daysPerWeek] = 1
	if dated {
		row[profileWeights+day] = 1
		row[profileWeights+r.days+day/daysPerWeek] = 1
	}
	if dated && r.lateDays > 0 {
		row[r.weights-r.lateDays+day] = (float64(at-at.Midnight())/minutesPerHour - 13) / 4
	}
	return row
}

func (r *reference) rate(at Minute, dated bool, coefficients []float64) float64 {
	return math.Exp(floats.Dot(r.row(at, dated), coefficients))
}

// priorPrecision takes the days' Student t distribution as the normal one that has its slope at the coefficients.
func (r *reference) priorPrecision(coefficients []float64) *mat.SymDense {
	n := len(coefficients)
	variances := priors[r.series].deviation
	floats.Mul(variances[:], variances[:])
	precision := mat.NewSymDense(n, nil)
	penalize := func(variance float64, times map[int]float64) {
		x := mat.NewVecDense(n, nil)
		for i, v := range times {
			x.SetVec(i, v)
		}
		precision.SymRankOne(precision, 1/variance, x)
	}
	for i, w := range coefficients[:r.weights] {
		own := map[int]float64{i: 1}
		switch {
		case i < weekdayAt:
			step := variances[i/hoursPerDay]
			next := i - i%hoursPerDay + (i+1)%hoursPerDay
			penalize(step, map[int]float64{i: 1, next: -1})
			penalize(step*hoursPerDay*levelSteps*levelSteps, own)
		case i < profileWeights:
			penalize(variances[weekdayEffect], own)
		case i < profileWeights+r.days:
			penalize((holidayDegrees*variances[dayEffect]+w*w)/(holidayDegrees+1), own)
		case i < r.weights-r.lateDays:
			penalize(variances[weekEffect], own)
		default:
			penalize(variances[lateEffect], own)
		}
	}
	return precision
}

// solve runs Newton's method to the mode, with each row's likelihood raised to a power.
func (r *reference) solve(t *testing.T, powers []float64) (coefficients []float64, covariance *mat.Dense) {
	n := r.weights + testRecords
	x := mat.NewVecDense(n, nil)
	covariance = &mat.Dense{}
	coefficients = x.RawVector().Data
	for record := range testRecords {
		coefficients[r.weights+record] = math.Log(trueRate(record))
	}
	for range 40 {
		curvature := r.priorPrecision(coefficients)
		var slope, step mat.VecDense
		slope.MulVec(curvature, x)
		slope.ScaleVec(-1, &slope)
		for i, row := range r.log {
			design := mat.NewVecDense(n, r.row(row.First, true))
			c := row.Counts[r.series]
			design.SetVec(r.weights+int(row.Record), 1)
			expected := float64(c.Exposure) * math.Exp(mat.Dot(design, x))
			slope.AddScaledVec(&slope, powers[i]*(float64(c.Events)-expected), design)
			curvature.SymRankOne(curvature, powers[i]*expected, design)
		}
		testkit.Must(t, covariance.Inverse(curvature))
		step.MulVec(covariance, &slope)
		x.AddVec(x, &step)
	}
	return coefficients, covariance
}

// logExposures gives ln of each record's exposure in average hours.
func (r *reference) logExposures(into, coefficients, trusts []float64) {
	var sum, total float64
	clear(into)
	for i, row := range r.log {
		exposure := float64(row.Counts[r.series].Exposure)
		into[row.Record] += trusts[i] * exposure * r.rate(row.First, true, coefficients)
		// Coverage is averaged over the reports, and the rest over one week.
		if r.series == Uncovered || i < hoursPerDay*daysPerWeek {
			sum += exposure * r.rate(halfPast(row.First.hour()), false, coefficients)
			total += exposure
		}
	}
	for record, exposure := range into {
		into[record] = math.Log(exposure/(sum/total)) - new(Profile).DayVariance(r.series)/2
	}
}

func TestAFitMatchesADensePoissonRegression(t *testing.T) {
	// The tolerances are in posterior deviations. A fit stops a little short of the mode.
	const days, weeks, dispersion, meanTolerance, covarianceTolerance = 10, 2, 2, 0.1, 0.05
	log := drawLog(days, 0.1)
	for series, name := range [AllSeries]string{"uncovered", "attempts", "phones"} {
		t.Run(name, func(t *testing.T) {
			noise := Noise{Dispersion: dispersion, LateDays: Series(series) == Phones}
			fit, err := log.Fit(Series(series), &Profile{}, make([]Total, testRecords), noise)
			testkit.Must(t, err)
			compare := func(what string, got []float64, gotCovariance func(i, j int) float64, want []float64, covariance mat.Matrix) {
				for i := range got {
					deviation := math.Sqrt(covariance.At(i, i))
					if !(math.Abs(got[i]-want[i]) <= meanTolerance*deviation) {
						t.Errorf("%s %d is %.4f, want %.4f ± %.4f", what, i, got[i], want[i], deviation)
					}
					for j := range i + 1 {
						if !(math.Abs(gotCovariance(i, j)-covariance.At(i, j)) <= covarianceTolerance*deviation*math.Sqrt(covariance.At(j, j))) {
							t.Errorf("%ss %d and %d have a covariance of %.4g, want %.4g", what, i, j, gotCovariance(i, j), covariance.At(i, j))
						}
					}
				}
			}
			var trusts, powers []float64
			for _, h := range fit.hours {
				trusts = append(trusts, h.trust)
				powers = append(powers, h.trust/dispersion)
			}
			r := &reference{series: Series(series), log: log, days: days, weights: profileWeights + days + weeks}
			if noise.LateDays {
				r.lateDays, r.weights = days, r.weights+days
			}
			coefficients, covariance := r.solve(t, powers)
			compare("weight", fit.weights, fit.covariance.At, coefficients, covariance)

			got := make([]float64, testRecords)
			want := make([]float64, testRecords)
			for record, total := range fit.Totals {
				got[record] = math.Log(total.Corrected)
			}
			r.logExposures(want, coefficients, trusts)
			slopes := mat.NewDense(testRecords, len(coefficients), nil)
			fd.Jacobian(slopes, func(into, x []float64) { r.logExposures(into, x, trusts) }, coefficients, nil)
			var errors mat.Dense
			errors.Product(slopes, covariance, slopes.T())
			compare("exposure", got, fit.Errors.At, want, &errors)
		})
	}
}

func TestCorrectedExposuresTakeTheHourOutOfARate(t *testing.T) {
	var profile Profile
	fit, err := drawLog(28, 0.2).Fit(Attempts, &profile, make([]Total, testRecords), Noise{Dispersion: 1})
	testkit.Must(t, err)
	rate := func(record int) float64 { return fit.Totals[record].Events / fit.Totals[record].Corrected }
	for record := 1; record < testRecords; record++ {
		if got, want := rate(record)/rate(0), trueRate(record)/trueRate(0); math.Abs(got/want-1) > 0.05 {
			t.Errorf("record %d has %.2f times the rate of the first, want %.2f", record, got, want)
		}
	}
	if peak, trough := profile.Factor(halfPast(14)), profile.Factor(halfPast(2)); math.Abs(peak/trough/(trueFactor(halfPast(14))/trueFactor(halfPast(2)))-1) > 0.1 {
		t.Errorf("the profile runs from %.2f to %.2f", trough, peak)
	}
	if fit.Dispersion < 0.8 || fit.Dispersion > 1.4 {
		t.Errorf("Poisson counts have a dispersion of %.2f", fit.Dispersion)
	}
}

func TestALateDayDoesNotPassForTheDoingOfTheAfternoonsSetting(t *testing.T) {
	// Every day runs early or late, and the last one very late. Only its afternoon belongs to the second record.
	const days, exposure, rate = 15, 3600, 0.05
	rng := rand.New(rand.NewPCG(1, 1))
	var log Log
	for hour := range days * hoursPerDay {
		at := monday + halfPast(hour)
		record, late := 0, 0.3*math.Cos(2*float64(hour/hoursPerDay))
		if hour/hoursPerDay == days-1 {
			record, late = hour%hoursPerDay/13, 0.5
		}
		events := distuv.Poisson{Lambda: exposure * rate * trueFactor(at) * math.Exp(late*lateness(at)), Src: rng}.Rand()
		log.Add(record, at, [AllSeries]Count{Phones: {int64(events), exposure}})
	}
	for lateDays, wantFooled := range map[bool]bool{false: true, true: false} {
		fit, err := log.Fit(Phones, &Profile{}, make([]Total, 2), Noise{Dispersion: 1, LateDays: lateDays})
		testkit.Must(t, err)
		usual, tried := fit.Totals[0], fit.Totals[1]
		ratio := (tried.Events / tried.Corrected) / (usual.Events / usual.Corrected)
		if fooled := math.Abs(math.Log(ratio)) > 0.15; fooled != wantFooled {
			t.Errorf("late days %t: the afternoon's setting has %.2f times the phones, and truly as many", lateDays, ratio)
		}
	}
}

func TestShorteningTheLogLosesNoCount(t *testing.T) {
	log := drawLog(45, 0.1)
	var pasts [AllSeries][]Total
	fitAll := func() (fits [AllSeries]*Fit) {
		for s := range AllSeries {
			if pasts[s] == nil {
				pasts[s] = make([]Total, testRecords)
			}
			var err error
			fits[s], err = log.Fit(s, &Profile{}, pasts[s], Noise{Dispersion: 1})
			testkit.Must(t, err)
		}
		return fits
	}
	before := fitAll()
	log.Shorten(before, func(record int, s Series) *Total { return &pasts[s][record] })
	if len(log) > MostRows || len(log) <= MostRows-hoursPerDay {
		t.Errorf("%d rows are left", len(log))
	}
	for record, got := range fitAll()[Attempts].Totals {
		want := before[Attempts].Totals[record]
		if got.Events != want.Events || got.Raw != want.Raw || math.Abs(got.Corrected/want.Corrected-1) > 0.03 {
			t.Errorf("record %d has %+v, and had %+v", record, got, want)
		}
	}
}

func TestMinutesFollowTheSitesOwnClock(t *testing.T) {
	at := MinuteOf(time.Date(2024, time.January, 6, 0, 30, 0, 0, time.FixedZone("", 9*60*60)))
	if at.Day()%daysPerWeek != saturday || at-at.Midnight() != 30 {
		t.Errorf("half past midnight on a Saturday is minute %d of weekday %d", at-at.Midnight(), at.Day()%daysPerWeek)
	}
}
