package label

import (
	"fmt"
	"strings"

	"golang.org/x/text/unicode/norm"

	"sond/internal/field"
)

// Spellings notices a value that people would take for another, though a selector does not.
// A site that is labelled North would miss the guards of the north. The zero value is ready.
type Spellings struct {
	first map[folded]spelling
}

// A folded label has lost what people overlook.
type folded struct{ key, value string }

type spelling struct{ value, place string }

// Add remembers a label and the place that gives it. It fails if an earlier place spelled that value another way.
func (s *Spellings) Add(key, value, place string) error {
	value = Canonical(value)
	like := folded{key, strings.TrimRight(strings.ToLower(norm.NFKC.String(value)), ".")}
	first, seen := s.first[like]
	if seen && first.value != value {
		return fmt.Errorf("%s is spelled %s in %s, and a selector would pick only one of them",
			field.Quote(value), field.Quote(first.value), first.place)
	}
	if s.first == nil {
		s.first = map[folded]spelling{}
	}
	if !seen {
		s.first[like] = spelling{value, place}
	}
	return nil
}
