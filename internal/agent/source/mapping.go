package source

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"

	"sond/internal/field"
)

// A formula makes one count of a sum and difference of an operator's counters.
type formula[T any] struct {
	count string
	terms []term[T]
}

type term[T any] struct {
	sign    float64
	operand T
}

// A mapping holds the formulas of the counts that a cell takes from a source.
type mapping[T any] []formula[T]

// formulaKeys are those of any source that has a mapping.
type formulaKeys struct{ covered, uncovered, attempts, outside string }

// role returns the most that the formulas can give.
func (k formulaKeys) role() Role {
	if k.attempts == "" && k.outside == "" {
		return Coverage
	}
	return Everything
}

// newMapping reads the formulas that a role needs. One word may stand for many operands.
func newMapping[T any](k formulaKeys, role Role, operands func(word string) ([]T, error)) (m mapping[T], err error) {
	for _, f := range []struct {
		count, text string
		role        Role
		required    bool
	}{
		{covered, k.covered, Coverage, true}, {uncovered, k.uncovered, Coverage, true},
		{attempts, k.attempts, Attempts, role == Attempts}, {outside, k.outside, Attempts, false},
	} {
		if !role.Has(f.role) || f.text == "" && !f.required {
			continue
		}
		terms, err := parseFormula(f.text, operands)
		if err != nil {
			return nil, field.Under(f.count, err)
		}
		m = append(m, formula[T]{f.count, terms})
	}
	return m, nil
}

// word matches an operand or a sign. Spaces end it, but for those in braces, brackets and their quotes.
var word = regexp.MustCompile(`(?:\{(?:"(?:[^"\\]|\\.)*"|[^"}])*\}|\[[^\]]*\]|\S)+`)

func parseFormula[T any](text string, operands func(string) ([]T, error)) (terms []term[T], err error) {
	words := word.FindAllString(strings.ReplaceAll(text, "\u00a0", " "), -1)
	if len(words) == 0 {
		return nil, errors.New("is required")
	}
	signs, sign := map[string]float64{"+": 1, "-": -1}, 1.0
	for i, w := range words {
		if s, isSign := signs[field.PlainMinus(w)]; isSign != (i%2 == 1) || len(words)%2 == 0 {
			// Counters' names hold dashes, so only one that stands alone is a sign.
			return nil, fmt.Errorf("%s is not counters with + or - between them, and a space on each side of those", field.Quote(text))
		} else if isSign {
			sign = s
			continue
		}
		found, err := operands(w)
		if err != nil {
			return nil, err
		}
		for _, operand := range found {
			terms = append(terms, term[T]{sign, operand})
		}
	}
	return terms, nil
}

// evaluate works out every count, given each operand's value.
func (m mapping[T]) evaluate(value func(T) (float64, error)) (named, error) {
	counts := named{}
	for _, f := range m {
		var sum float64
		for _, t := range f.terms {
			v, err := value(t.operand)
			if err != nil {
				return nil, err
			}
			sum += t.sign * v
		}
		if sum = math.Round(sum); !(sum >= 0 && sum <= 1<<53) {
			return nil, fmt.Errorf("%s comes to %g, which is not a count", f.count, sum)
		}
		counts[f.count] = int64(sum)
	}
	return counts, nil
}
