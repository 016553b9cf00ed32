package survey

import (
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"sond/internal/field"
	"sond/internal/textfile/table"
)

// A phone can hear nothing outside these levels, in dBm. Zero is left out too, as meters write it for "none".
const (
	weakestDBm   = -160
	strongestDBm = -1
)

func possible(dbm float64) bool { return dbm >= weakestDBm && dbm <= strongestDBm }

func isLevel(text string) bool {
	if levels := splitLevels(text); levels != nil {
		text = levels[0]
	}
	dbm, ok := table.Decimal(text)
	return ok && possible(dbm)
}

// listSeparator parts the levels in a cell that has several. The minus tells it from a decimal comma.
var listSeparator = regexp.MustCompile(`[,;|] *([-−])`)

// splitLevels returns the levels of a cell that lists several, and else nil.
func splitLevels(text string) []string {
	if !strings.ContainsAny(text, ",;|") || !listSeparator.MatchString(text) {
		return nil
	}
	return strings.Split(listSeparator.ReplaceAllString(text, "\n$1"), "\n")
}

// parseSINR returns NaN for what no phone measures.
func parseSINR(text string) float64 {
	const lowest, highest = -30, 60
	if db, ok := table.Decimal(text); ok && db >= lowest && db <= highest {
		return db
	}
	return math.NaN()
}

// label folds a zone's or a transmitter's name, where a spreadsheet may have made 3 into 3.0.
func label(text string) string {
	switch number, ok := table.Decimal(text); {
	case !ok || len(text) > 15:
		return table.Fold(text)
	case number != math.Trunc(number):
		return strings.Replace(field.PlainMinus(text), ",", ".", 1) // room 1.10 is not room 1.1
	default:
		return strconv.FormatFloat(number, 'f', -1, 64)
	}
}

var thousands = regexp.MustCompile(`^\d{1,3}([,.'’\pZ]\d{3})+$`)

// unavailable are the highest values of the fields in which phones keep identities, and stand for none.
var unavailable = []float64{1<<16 - 1, 1<<28 - 1, 1<<31 - 1, 1<<32 - 1, 1<<36 - 1, 1<<63 - 1}

// parseCode reads a cell's or a channel's number, whose comma can only mark thousands. It returns "" for none.
func parseCode(text string) string {
	if len(text) > len("999") && thousands.MatchString(text) {
		text = strings.Join(strings.FieldsFunc(text, func(r rune) bool { return !unicode.IsDigit(r) }), "")
	}
	number, ok := table.Decimal(text)
	if !ok || number < 0 || slices.Contains(unavailable, number) {
		return ""
	}
	return strconv.FormatFloat(number, 'f', -1, 64)
}

var shortened = regexp.MustCompile(`^\d([.,]\d{1,5})?E\+\d\d$`)

// isShortened knows a long number of which a spreadsheet has saved only the digits that it showed.
func isShortened(text string) bool {
	return strings.Contains(text, "E+") && shortened.MatchString(text)
}

// parseName reads a transmitter's name, which may be any text. It returns "" for none.
func parseName(text string) string {
	number, isNumber := table.Decimal(text)
	if table.IsMissing(text) || isNumber && (number < 0 || slices.Contains(unavailable, number)) {
		return ""
	}
	return text
}
