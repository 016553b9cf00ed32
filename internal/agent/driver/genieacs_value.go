package driver

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
)

// The types that a power can be written as.
const (
	xsdInt      = "xsd:int"
	xsdUnsigned = "xsd:unsignedInt"
	xsdString   = "xsd:string"
)

var xsdTypes = []string{xsdInt, xsdUnsigned, xsdString}

// A format is what a TR-069 parameter takes.
type format struct {
	kind      string // empty for the type that the device declares
	low, high float64
	step      float64 // 0 for any
	asRange   bool    // written as "5.0..5.0"
}

// encode returns a power as the parameter's value and type. It refuses one that it would have to round.
func (f format) encode(p parameter, dbm float64, declared string) (text, kind string, err error) {
	value := p.exact(dbm)
	kind = cmp.Or(f.kind, declared, xsdInt)
	if f.kind == "" && kind == xsdUnsigned && value < 0 {
		kind = xsdInt // the declared type is wrong
	}
	step := f.step
	low := f.low
	// GenieACS sends a value as the type that the device declares, and for a whole number cuts off any fraction.
	if isWhole(kind) || isWhole(declared) {
		step = 1
	}
	if kind == xsdUnsigned {
		low = max(low, 0)
	}
	switch {
	case value < low || value > f.high:
		return "", "", fmt.Errorf("%g dBm would be %g, and %s takes %g to %g", dbm, value, p.path, low, f.high)
	case step > 0 && math.Abs(math.Remainder(value, step)) > 1e-6:
		return "", "", fmt.Errorf("%g dBm would be %g, and %s takes only multiples of %g; change the site's levels or offset_db",
			dbm, value, p.path, step)
	case f.asRange && kind == xsdString:
		return fmt.Sprintf("%.1f..%.1f", value, value), kind, nil
	}
	return strconv.FormatFloat(value, 'f', -1, 64), kind, nil
}

func isWhole(kind string) bool { return kind != "" && kind != xsdString && kind != "xsd:decimal" }
