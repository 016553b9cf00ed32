package survey

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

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
	text = strings.TrimFunc(text, func(r rune) bool {
		return unicode.IsSpace(r) || r > unicode.MaxASCII && unicode.Is(unicode.Cf, r)
	})
	if inner, ok := strings.CutPrefix(text, `="`); ok {
		return strings.TrimSuffix(inner, `"`)
	}
	return strings.TrimPrefix(text, "'")
}

// fold makes names equal that differ in letter case, Unicode form, spaces, underscores,
// or a unit or full stop at the end.
func fold(name string) string {
	name = strings.Map(func(r rune) rune {
		if r == '_' || unicode.IsSpace(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFKC.String(name))
	return strings.TrimSuffix(strings.TrimSuffix(strings.TrimRight(name, "."), "(dbm)"), "[dbm]")
}

var headerNoise = strings.NewReplacer("-", "", "/", "")

// foldHeader also disregards hyphens and slashes, which in a value could tell two names apart.
func foldHeader(name string) string { return headerNoise.Replace(fold(name)) }

// label folds a zone's or a transmitter's name, where a spreadsheet may have made 3 into 3.0.
func label(text string) string {
	switch number, ok := parseNumber(text); {
	case !ok || len(text) > 15:
		return fold(text)
	case number != math.Trunc(number):
		return strings.Replace(field.PlainMinus(text), ",", ".", 1) // room 1.10 is not room 1.1
	default:
		return strconv.FormatFloat(number, 'f', -1, 64)
	}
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

// parseNumber takes a decimal point or comma, the unit dBm, and a minus written
// in any way that a spreadsheet has. A level has no thousands, so its comma can
// only be a decimal mark.
func parseNumber(text string) (float64, bool) {
	text = field.PlainMinus(norm.NFKC.String(text))
	if n := len(text) - len("dBm"); n > 0 && strings.EqualFold(text[n:], "dBm") {
		text = trim(text[:n])
	}
	if last := len(text) - 1; last > 0 && text[last] == '-' {
		text = "-" + text[:last]
	} else if last > 0 && text[0] == '(' && text[last] == ')' {
		text = "-" + text[1:last]
	}
	if text == "" || !strings.ContainsRune("+-.,0123456789", rune(text[0])) || strings.ContainsAny(text, "xX_") {
		return 0, false
	}
	number, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	return number, err == nil && !math.IsNaN(number) && !math.IsInf(number, 0)
}

var thousands = regexp.MustCompile(`^\d{1,3}([,.'’\pZ]\d{3})+$`)

// parseIdentity reads a cell's or a channel's number, whose comma can only mark thousands.
func parseIdentity(text string) (string, bool) {
	if thousands.MatchString(text) {
		text = strings.Join(strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsDigit(r) }), "")
	}
	const unavailable = 1<<31 - 1 // Android's
	number, ok := parseNumber(text)
	return strconv.FormatFloat(number, 'f', -1, 64), ok && number >= 0 && number < unavailable
}
