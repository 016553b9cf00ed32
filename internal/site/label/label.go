// Package label checks a site's labels, and picks sites by them.
package label

import (
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"sond/internal/field"
)

// The limits of a site's labels. A key is spelled like a site's name.
const (
	MaxLabels      = 32
	MaxValueLength = 100 // in characters
)

// Check returns the first fault of a site's labels, as a [field.Error].
func Check(labels map[string]string) error {
	if len(labels) > MaxLabels {
		return field.Errorf("labels", "%d are more than the limit of %d", len(labels), MaxLabels)
	}
	for _, key := range slices.Sorted(maps.Keys(labels)) {
		if err := CheckKey("labels", key); err != nil {
			return err
		}
		if err := CheckValue("labels."+key, labels[key]); err != nil {
			return err
		}
	}
	return nil
}

// CheckKey refuses a key that a selector could not spell.
func CheckKey(path, key string) error {
	if key == "" {
		return field.Errorf(path, "a label needs a key")
	}
	return field.Name(path, key)
}

// CheckValue takes any line of text, as customers and towns have all kinds of names.
// Whatever shows a value must therefore escape it.
func CheckValue(path, value string) error {
	switch {
	case value == "":
		return field.Errorf(path, "has no value; give it one, or remove the label")
	case utf8.RuneCountInString(value) > MaxValueLength:
		return field.Errorf(path, "is longer than %d characters", MaxValueLength)
	case value != strings.TrimSpace(value):
		return field.Errorf(path, "%s begins or ends with a space", field.Quote(value))
	}
	return field.Note(path, value, MaxValueLength*utf8.UTFMax)
}

// Canonical returns a value as it looks, which is how selectors compare it.
// Spreadsheets and web pages have several kinds of space, and two ways to write an accent.
func Canonical(value string) string { return norm.NFC.String(strings.Join(strings.Fields(value), " ")) }

// Text writes labels as the selector that asks for them all.
func Text(labels map[string]string) string {
	var terms []string
	for _, key := range slices.Sorted(maps.Keys(labels)) {
		terms = append(terms, key+"="+quoteIfNeeded(labels[key]))
	}
	return strings.Join(terms, ", ")
}
