package web

import (
	"html/template"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/field/wording"
)

var words = template.FuncMap{
	"enum": wording.Enum, "word": sonv1.Word, "author": wording.Author, "difference": wording.Difference, "lastReport": wording.LastReport,
	"plural": func(n int64, noun string) string {
		return grouped(n) + strings.TrimLeft(field.Plural(n, noun), "0123456789")
	},
	"join": strings.Join, "sentence": sentence, "grouped": grouped, "number": number, "fixed": fixed, "signed": signed,
	"whole": func(v float64) string { return grouped(int64(math.Round(v))) },
}

func sentence(text string) string {
	if text == "" {
		return ""
	}
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + strings.TrimSuffix(text[size:], ".") + "."
}

func grouped(n int64) string {
	digits := strconv.FormatInt(n, 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

func number(v float64) string { return withMinus(v, -1) }

func fixed(v float64) string { return withMinus(math.Round(10*v)/10, 1) }

func signed(v float64) string {
	if math.Round(10*v) > 0 {
		return "+" + fixed(v)
	}
	return fixed(v)
}

func withMinus(v float64, decimals int) string {
	if text := strconv.FormatFloat(math.Abs(v), 'f', decimals, 64); v >= 0 {
		return text
	}
	return "−" + withMinus(-v, decimals)
}
