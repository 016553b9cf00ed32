package table

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/text/unicode/norm"

	"sond/internal/field"
)

// IsMissing knows an empty cell, and the usual words for one.
func IsMissing(text string) bool {
	if len(text) > len("unknown") {
		return false
	}
	switch strings.ToLower(field.PlainMinus(text)) {
	case "", "-", "--", "nan", "n/a", "#n/a", "na", "null", "none", "unknown":
		return true
	}
	return false
}

// formulaError matches the likes of #REF!, #NAME? and #DIV/0! in any language, and the words for a failed look-up.
var formulaError = regexp.MustCompile(`^#(¡?¿?\p{Lu}[\p{Lu}/0_]+[!?]|N/[ABD]|NV|Н/Д)$`)

// IsFormulaError knows what a spreadsheet shows in place of a formula's value.
func IsFormulaError(text string) bool { return formulaError.MatchString(text) || IsUncomputed(text) }

// Decimal reads a number that is too small to have thousands, such as a level or a power, so that a comma can
// only be its decimal mark. It takes the units dB and dBm, and a minus written in any way that a spreadsheet has.
func Decimal(text string) (float64, bool) {
	text = norm.NFKC.String(text)
	for _, unit := range []string{"dBm", "dB"} {
		if n := len(text) - len(unit); n > 0 && strings.EqualFold(text[n:], unit) {
			text = Trim(text[:n])
		}
	}
	return plainNumber(text)
}

func plainNumber(text string) (float64, bool) {
	text = plainSign(text)
	if text == "" || !strings.ContainsRune("+-.,0123456789", rune(text[0])) || strings.ContainsAny(text, "xX_") {
		return 0, false
	}
	number, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
	return number, err == nil && !math.IsNaN(number) && !math.IsInf(number, 0)
}

// plainSign puts a hyphen in front for a minus that is typographic, trailing or a pair of brackets.
func plainSign(text string) string {
	text = field.PlainMinus(text)
	switch last := len(text) - 1; {
	case last > 0 && text[last] == '-':
		return "-" + text[:last]
	case last > 0 && text[0] == '(' && text[last] == ')':
		return "-" + text[1:last]
	default:
		return text
	}
}

// grouped matches a number with thousands, by its decimal mark. India groups by two above the first thousand.
var grouped = map[byte]*regexp.Regexp{
	'.': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}(([,'’ ]\d{3})+|(,\d\d)+,\d{3})(\.\d+)?$`),
	',': regexp.MustCompile(`^[-+]?[1-9]\d{0,2}([.'’ ]\d{3})+(,\d+)?$`),
}

// withMark reads a number whose decimal mark, if it has one, is this.
func withMark(text string, mark byte) (float64, bool) {
	others := strings.Replace(".,'’ ", string(mark), "", 1)
	text = plainSign(norm.NFKC.String(text))
	if !strings.ContainsAny(text, others) {
		return plainNumber(text)
	}
	if !grouped[mark].MatchString(text) {
		return 0, false
	}
	return plainNumber(strings.Map(func(r rune) rune {
		if strings.ContainsRune(others, r) {
			return -1
		}
		return r
	}, text))
}

// Number reads a number of any size, with either decimal mark and with or without thousands.
// For one such as 1.234, the table's other numbers must show which is meant.
func (t *Table) Number(text string) (float64, error) {
	withPoint, pointFits := withMark(text, '.')
	withComma, commaFits := withMark(text, ',')
	if pointFits && commaFits && withPoint != withComma {
		if t.decimalMark == nil {
			t.decimalMark = new(t.findDecimalMark())
		}
		if *t.decimalMark == 0 {
			return 0, fmt.Errorf("%s could be %v or %v; save the table with no thousands separators, "+
				"or as a workbook whose numbers are not text",
				field.Quote(text), min(withPoint, withComma), max(withPoint, withComma))
		}
		pointFits = *t.decimalMark == '.'
	}
	switch {
	case pointFits:
		return withPoint, nil
	case commaFits:
		return withComma, nil
	default:
		return 0, fmt.Errorf("%s is not a number", field.Quote(text))
	}
}

// findDecimalMark looks for numbers that can be read in only one way.
func (t *Table) findDecimalMark() byte {
	var point, comma bool
	for row, err := range t.Rows() {
		if err != nil {
			continue
		}
		for _, text := range row.Fields {
			_, pointFits := withMark(text, '.')
			_, commaFits := withMark(text, ',')
			point = point || pointFits && !commaFits
			comma = comma || commaFits && !pointFits
		}
	}
	switch {
	case comma && t.Sheet != "": // its text has decimal commas, while its true numbers are spelled with points
		return 0
	case comma && !point:
		return ','
	case !comma && (point || t.separator == ','): // where the comma is decimal, spreadsheets separate by semicolons
		return '.'
	default:
		return 0
	}
}
