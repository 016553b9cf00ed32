package agent

import (
	"maps"
	"slices"
	"strings"
	"unicode"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
)

// faults are the texts of a report's faults.
type faults map[sonv1.FaultKind]string

// add does nothing for no error, and keeps the first cause of each kind.
func (f *faults) add(kind sonv1.FaultKind, err error) {
	if err == nil || (*f)[kind] != "" {
		return
	}
	if *f == nil {
		*f = faults{}
	}
	(*f)[kind] = oneLine(err.Error(), sonv1.MaxFaultBytes)
}

func (f faults) list() (list []*sonv1.Fault) {
	for _, kind := range slices.Sorted(maps.Keys(f)) {
		list = append(list, &sonv1.Fault{Kind: kind, Text: f[kind]})
	}
	return list
}

// oneLine makes text that may be a device's fit to be sent: no longer than most bytes, and with no control characters.
func oneLine(text string, most int) string {
	text = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return ' '
		}
		return r
	}, strings.ReplaceAll(text, "\n", "; "))
	return field.Cut(text, most)
}
