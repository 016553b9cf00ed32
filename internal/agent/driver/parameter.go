package driver

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/power"
)

// A parameter is a place where a device keeps a power: as dBm + offsetDB, or that in mW, times scale.
type parameter struct {
	path            string // empty if the device has none
	scale, offsetDB float64
	milliwatts      bool
	isLimit         bool // so it is never rounded
}

// roundingDB is the most that whole milliwatts may differ from the power that they stand for. 3 mW pass for 5 dBm.
const roundingDB = 0.25

// exact returns a power in the parameter's unit.
func (p parameter) exact(dbm float64) float64 {
	if p.milliwatts {
		return tidy(math.Pow(10, (dbm+p.offsetDB)/10) * p.scale)
	}
	return tidy((dbm + p.offsetDB) * p.scale)
}

// exactDBm is the inverse of exact.
func (p parameter) exactDBm(value float64) float64 {
	if p.milliwatts {
		return tidy(10*math.Log10(value/p.scale) - p.offsetDB)
	}
	return tidy(value/p.scale - p.offsetDB)
}

// value returns what to write for a power. It refuses one that would be read back as another.
func (p parameter) value(dbm float64) (float64, error) {
	exact := p.exact(dbm)
	if !p.milliwatts {
		return exact, nil
	}
	whole := math.Round(exact)
	// The power may be a legal limit.
	if p.exactDBm(whole) > dbm+power.ReadBackDB {
		whole--
	}
	if whole < 1 || !near(p.dbm(whole), dbm) {
		return 0, fmt.Errorf("%g dBm would be %.3g, and no whole number of mW stands for it; "+
			"change the site's levels or offset_db", dbm, exact)
	}
	return whole, nil
}

// dbm returns the power that a value stands for. Whole milliwatts stand for the roundest power that rounds to them.
func (p parameter) dbm(value float64) float64 {
	exact := p.exactDBm(value)
	if !p.milliwatts || p.isLimit || value != math.Round(value) {
		return exact
	}
	for _, stepDB := range []float64{1, 0.5, 0.1} {
		round := tidy(stepDB * math.Round(exact/stepDB))
		if math.Abs(round-exact) <= roundingDB && math.Abs(p.exact(round)-value) < 1 {
			return round
		}
	}
	return exact
}

// decode reads a number, or a list of numbers and ranges that leaves the device one choice.
// It disregards the declared type.
func (p parameter) decode(text string) (dbm float64, err error) {
	for i, item := range strings.Split(strings.ReplaceAll(text, "..", ","), ",") {
		value, err := strconv.ParseFloat(strings.TrimSpace(item), 64)
		if value > math.MaxInt32 && value <= math.MaxUint32 {
			value -= 1 << 32 // a negative number, typed as unsigned
		}
		one := p.dbm(value)
		switch {
		case err != nil || !(math.Abs(one) <= sonv1.MaxAppliedDBm):
			return 0, fmt.Errorf("%s is %s, which is not a power", p.path, field.Quote(text))
		case i > 0 && one != dbm:
			return 0, fmt.Errorf("%s is %s, so the device chooses its own power until it is given one",
				p.path, field.Quote(text))
		}
		dbm = one
	}
	return dbm, nil
}

func near(a, b float64) bool { return math.Abs(a-b) <= power.ReadBackDB }

// tidy removes what floating point adds: a far digit, or a sign on zero.
func tidy(v float64) float64 {
	v = math.Round(v*1e6) / 1e6
	if v == 0 {
		return 0
	}
	return v
}
