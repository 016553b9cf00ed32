package survey

import (
	"math"
	"strconv"
	"strings"
	"unicode"

	"sond/internal/field"
)

// A phone can hear nothing outside these levels, in dBm. Zero is left out too, as meters write it for "none".
const (
	weakestDBm   = -160
	strongestDBm = -1
)

func possible(dbm float64) bool { return dbm >= weakestDBm && dbm <= strongestDBm }

// trim drops spaces, invisible characters, and the ="…" or leading ' with which a spreadsheet marks text.
func trim(text string) string {
	text = strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r) })
	if inner, ok := strings.CutPrefix(text, `="`); ok {
		return strings.TrimSuffix(inner, `"`)
	}
	return strings.TrimPrefix(text, "'")
}

// fold makes names equal that differ in letter case, spaces, underscores or a unit.
func fold(name string) string {
	name = strings.ToLower(name)
	for _, unit := range []string{"(dbm)", "[dbm]"} {
		name = strings.TrimSuffix(name, unit)
	}
	return strings.Map(func(r rune) rune {
		if r == '_' || unicode.IsSpace(r) {
			return -1
		}
		return r
	}, name)
}

// label folds a zone's or a transmitter's name, where a spreadsheet may have made 3 into 3.0.
func label(text string) string {
	if number, ok := parseNumber(text); ok && len(text) < 16 {
		return strconv.FormatFloat(number, 'f', -1, 64)
	}
	return fold(text)
}

func isMissing(text string) bool {
	if len(text) > len("unknown") {
		return false
	}
	switch strings.ToLower(field.PlainMinus(text)) {
	case "", "-", "--", "nan", "n/a", "#n/a", "na", "null", "none", "unknown":
		return true
	}
	return false
}

// parseNumber takes a decimal point or comma, any minus sign, and the unit dBm.
// A level has no thousands, so its comma can only be a decimal mark.
func parseNumber(text string) (float64, bool) {
	if n := len(text) - len("dBm"); n > 0 && strings.EqualFold(text[n:], "dBm") {
		text = trim(text[:n])
	}
	text = field.PlainMinus(text)
	if text == "" || !strings.ContainsRune("+-.,0123456789", rune(text[0])) || strings.ContainsAny(text, "xX_") {
		return 0, false
	}
	number, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	return number, err == nil && !math.IsNaN(number) && !math.IsInf(number, 0)
}
