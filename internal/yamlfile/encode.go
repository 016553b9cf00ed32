package yamlfile

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Encode writes a struct so that [Decode] gives it back. It leaves out zero values, but none behind a pointer.
// Each key has a line of its own, and each item of a list one line, so that a change shows well in a diff.
func Encode[T any](value *T) string {
	var text strings.Builder
	writeBlock(&text, "", pairsOf(reflect.ValueOf(value).Elem()))
	return text.String()
}

// A pair is a key, as it is written, with its value.
type pair struct {
	key   string
	value reflect.Value
}

// pairsOf returns the keys of a struct in their order, or those of a map sorted. Other values have none.
func pairsOf(v reflect.Value) (pairs []pair) {
	switch v.Kind() {
	case reflect.Map:
		for key, value := range v.Seq2() {
			pairs = append(pairs, pair{Text(key.String()), value})
		}
		slices.SortFunc(pairs, func(a, b pair) int { return strings.Compare(a.key, b.key) })
	case reflect.Struct:
		for _, f := range reflect.VisibleFields(v.Type()) {
			if keyOf(f) != "" && !v.FieldByIndex(f.Index).IsZero() {
				pairs = append(pairs, pair{keyOf(f), reflect.Indirect(v.FieldByIndex(f.Index))})
			}
		}
	}
	return pairs
}

func writeBlock(text *strings.Builder, indent string, pairs []pair) {
	for _, p := range pairs {
		below := pairsOf(p.value)
		switch {
		case below != nil:
			fmt.Fprintf(text, "%s%s:\n", indent, p.key)
			writeBlock(text, indent+"  ", below)
		case p.value.Kind() == reflect.Slice && p.value.Len() > 0:
			fmt.Fprintf(text, "%s%s:\n", indent, p.key)
			for _, item := range p.value.Seq2() {
				fmt.Fprintf(text, "%s  - %s\n", indent, oneLine(item))
			}
		default:
			fmt.Fprintf(text, "%s%s: %s\n", indent, p.key, oneLine(p.value))
		}
	}
}

func oneLine(v reflect.Value) string {
	var items []string
	v = reflect.Indirect(v)
	switch v.Kind() {
	case reflect.Struct, reflect.Map:
		for _, p := range pairsOf(v) {
			items = append(items, p.key+": "+oneLine(p.value))
		}
		return "{" + strings.Join(items, ", ") + "}"
	case reflect.Slice, reflect.Array:
		for _, item := range v.Seq2() {
			items = append(items, oneLine(item))
		}
		return "[" + strings.Join(items, ", ") + "]"
	case reflect.String:
		return Text(v.String())
	case reflect.Float64:
		return strconv.FormatFloat(v.Float(), 'f', -1, 64)
	}
	return fmt.Sprint(v)
}

var (
	// plainWord is a word that begins with a letter, or a duration.
	plainWord = regexp.MustCompile(`^([A-Za-z][\w./-]*|(\d+(h|m|s|ms))+)$`)
	keyword   = regexp.MustCompile(`(?i)^(null|true|false|yes|no|on|off|y|n|inf|nan)$`)
)

// Text writes a text so that every reader of YAML takes it for that text, and not for a number or for syntax.
func Text(text string) string {
	if plainWord.MatchString(text) && !keyword.MatchString(text) {
		return text
	}
	return strconv.Quote(text)
}
