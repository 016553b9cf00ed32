package driver

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
)

// The types that a power can be written as.
const (
	xsdInt      = "xsd:int"
	xsdUnsigned = "xsd:unsignedInt"
	xsdString   = "xsd:string"
)

var xsdTypes = []string{xsdInt, xsdUnsigned, xsdString}

// parameters say how a device keeps its power: as (dBm + offsetDB) × scale.
type parameters struct {
	path, readPath, onAirPath  string
	scale, readScale, offsetDB float64

	capPath               string // empty if the device has no cap
	capScale, capOffsetDB float64

	kind      string // empty for the type that the device declares
	low, high float64
	step      float64 // 0 for any
	asRange   bool    // written as "5.0..5.0"
}

// encode returns a power as the parameter's value and type. It refuses one that it would have to round.
func (p parameters) encode(dbm float64, declared string) (text, kind string, err error) {
	value := tidy((dbm + p.offsetDB) * p.scale)
	kind = cmp.Or(p.kind, declared, xsdInt)
	if p.kind == "" && kind == xsdUnsigned && value < 0 {
		kind = xsdInt // the declared type is wrong
	}
	step := p.step
	low := p.low
	// GenieACS sends a value as the type that the device declares, and for a whole number cuts off any fraction.
	if isWhole(kind) || isWhole(declared) {
		step = 1
	}
	if kind == xsdUnsigned {
		low = max(low, 0)
	}
	switch {
	case value < low || value > p.high:
		return "", "", fmt.Errorf("%g dBm would be %g, and %s takes %g to %g", dbm, value, p.path, low, p.high)
	case step > 0 && math.Abs(math.Remainder(value, step)) > 1e-6:
		return "", "", fmt.Errorf("%g dBm would be %g, and %s takes only multiples of %g; change the site's levels or offset_db",
			dbm, value, p.path, step)
	case p.asRange && kind == xsdString:
		return fmt.Sprintf("%.1f..%.1f", value, value), kind, nil
	}
	return strconv.FormatFloat(value, 'f', -1, 64), kind, nil
}

func isWhole(kind string) bool { return kind != "" && kind != xsdString && kind != "xsd:decimal" }

// decode reads a number, or a list of numbers and ranges that leaves the device one choice.
// It disregards the declared type.
func (p parameters) decode(text string) (dbm float64, err error) {
	for i, item := range strings.Split(strings.ReplaceAll(text, "..", ","), ",") {
		value, err := strconv.ParseFloat(strings.TrimSpace(item), 64)
		if value > math.MaxInt32 && value <= math.MaxUint32 {
			value -= 1 << 32 // a negative number, typed as unsigned
		}
		one := tidy(value/p.readScale - p.offsetDB)
		switch {
		case err != nil || !(math.Abs(one) <= sonv1.MaxAppliedDBm):
			return 0, fmt.Errorf("%s is %s, which is not a power", p.readPath, field.Quote(text))
		case i > 0 && one != dbm:
			return 0, fmt.Errorf("%s is %s, so the device chooses its own power until it is given one",
				p.readPath, field.Quote(text))
		}
		dbm = one
	}
	return dbm, nil
}

// decodeCap reads the cap, which has a unit of its own.
func (p parameters) decodeCap(text string) (dbm float64, err error) {
	dbm, err = parameters{readScale: p.capScale, offsetDB: p.capOffsetDB}.decode(text)
	if err != nil {
		return 0, fmt.Errorf("the cap, %s, is %s, which is not one power", p.capPath, field.Quote(text))
	}
	return dbm, nil
}

// tidy removes what floating point adds: a far digit, or a sign on zero.
func tidy(v float64) float64 {
	v = math.Round(v*1e6) / 1e6
	if v == 0 {
		return 0
	}
	return v
}
