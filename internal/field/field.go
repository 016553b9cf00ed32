// Package field words the errors of bad input: which field is at fault, and
// what was probably meant.
package field

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// MaxNameLength bounds the name of a site, a cell, an agent or a credential.
const MaxNameLength = 63

// An Error is a fault in one field of a file or a request.
type Error struct {
	Path    string // such as cells[1].neighbors[0]
	Problem string
}

func (e *Error) Error() string { return e.Path + ": " + e.Problem }

// Errorf returns an Error for the field at path.
func Errorf(path, format string, args ...any) error {
	return &Error{Path: path, Problem: fmt.Sprintf(format, args...)}
}

// Under moves err's field below parent. An error with no field becomes the parent's.
func Under(parent string, err error) error {
	if err == nil {
		return nil
	}
	if e, ok := errors.AsType[*Error](err); ok {
		return &Error{Path: parent + "." + e.Path, Problem: e.Problem}
	}
	return &Error{Path: parent, Problem: err.Error()}
}

// Index returns the path of a list's element.
func Index(list string, i int) string { return list + "[" + strconv.Itoa(i) + "]" }

// InRange refuses a value outside [low, high], and so NaN too.
func InRange(path string, value, low, high float64) error {
	if value >= low && value <= high {
		return nil
	}
	return Errorf(path, "must be from %s to %s, not %s", number(low), number(high), number(value))
}

// IfGiven is InRange for a value that may be absent.
func IfGiven[T int | int32 | float64](path string, value *T, low, high float64) error {
	if value == nil {
		return nil
	}
	return InRange(path, float64(*value), low, high)
}

// Or returns an optional value, or its default.
func Or[T comparable](value *T, otherwise T) T {
	if value == nil {
		return otherwise
	}
	return *value
}

func number(v float64) string { return strconv.FormatFloat(v, 'g', 12, 64) }

// Names reach URLs, command lines, metric labels and spreadsheets, and must mean nothing in any of them.
var namePattern = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]*$`)

// Name checks the name of a site, a cell, an agent or a credential.
func Name(path, name string) error {
	switch {
	case name == "":
		return Errorf(path, "is required")
	case len(name) > MaxNameLength:
		return Errorf(path, "%s is longer than %d characters", Quote(name), MaxNameLength)
	case !namePattern.MatchString(name):
		return Errorf(path, "%s must start with a letter or digit, and hold only A-Z, a-z, 0-9, '.', '_' and '-'", Quote(name))
	}
	return nil
}

// Cut returns at most so many bytes of a text, and no part of a character.
func Cut(text string, most int) string { return strings.ToValidUTF8(text[:min(len(text), most)], "") }

// Quote quotes a user's text for a message, cut short if it is long.
func Quote(text string) string {
	const most = 80
	if len(text) > most {
		return strconv.Quote(Cut(text, most)) + "…"
	}
	return strconv.Quote(text)
}

// List joins choices for a message, cut short if they are many.
func List(choices []string) string {
	const most = 100
	if len(choices) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(choices[:most], ", "), len(choices)-most)
	}
	return strings.Join(choices, ", ")
}

// PlainMinus replaces the dash that a word processor puts before a negative number.
func PlainMinus(number string) string {
	if dash, size := utf8.DecodeRuneInString(number); size > 1 && strings.ContainsRune("−–—‐‑‒－", dash) {
		return "-" + number[size:]
	}
	return number
}

// Plural counts a noun: "1 slot", "2 slots".
func Plural[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.FormatInt(int64(n), 10) + " " + noun
}

// Note checks free text that is kept, and shown to others on a terminal or a page.
func Note(path, text string, maxBytes int) error {
	switch {
	case len(text) > maxBytes:
		return Errorf(path, "is longer than %d bytes", maxBytes)
	case !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) }):
		return Errorf(path, "must be one line of text, with no control characters")
	}
	return nil
}
