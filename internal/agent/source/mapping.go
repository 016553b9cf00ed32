package source

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strings"

	"sond/internal/field"
	"sond/internal/pif/count"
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

// Formulas are the keys of a source that works its counts out from the operator's counters.
type Formulas struct {
	Covered   string `json:"covered"`
	Uncovered string `json:"uncovered"`
	Attempts  string `json:"registration_attempts"`
	Outside   string `json:"outside_total"`
}

// A formulaKey is one of the Formulas. Its text is empty if it is not given.
type formulaKey struct {
	count, text string
	role        Role
}

func (f Formulas) keys() []formulaKey {
	return []formulaKey{
		{count.Covered, f.Covered, Coverage},
		{count.Uncovered, f.Uncovered, Coverage},
		{count.Attempts, f.Attempts, Attempts},
		{count.Outside, f.Outside, Attempts},
	}
}

// role returns the most that the source can give. Coverage needs no formula, as a histogram may decide it.
func (f Formulas) role() Role {
	role := Coverage
	for _, key := range f.keys() {
		if key.text != "" {
			role |= key.role
		}
	}
	return role
}

// An operandParser reads one word of a formula, which may stand for many operands.
type operandParser[T any] func(word string) ([]T, error)

// newMapping reads the formulas that a role needs. deciding names the histogram that decides coverage, if one does.
func newMapping[T any](formulas Formulas, role Role, deciding string, operands operandParser[T]) (mapping[T], error) {
	var m mapping[T]
	for _, f := range formulas.keys() {
		decided := f.role == Coverage && deciding != ""
		switch {
		case !role.Has(f.role):
			continue
		case decided && f.text != "":
			return nil, field.Errorf(f.count, "is worked out from %s and its covered_from; remove one of the two",
				deciding)
		case f.text == "" && f.role == Coverage && !decided:
			return nil, field.Errorf(f.count, "is required, unless a histogram has covered_from")
		case f.text == "" && (f.count != count.Attempts || role != Attempts):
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

// word matches an operand or a sign. Spaces end it, but for those in quotes, braces and brackets.
var word = regexp.MustCompile(`(?:"[^"]*"|\{(?:"(?:[^"\\]|\\.)*"|[^"}])*\}|\[[^\]]*\]|\S)+`)

var signs = map[string]float64{"+": 1, "-": -1}

// parseFormula takes only a dash that stands alone for a sign, as counters' names hold dashes.
func parseFormula[T any](text string, operands operandParser[T]) ([]term[T], error) {
	words := word.FindAllString(strings.ReplaceAll(text, "\u00a0", " "), -1)
	if len(words) == 0 {
		return nil, errors.New("is required")
	}
	var terms []term[T]
	sign := 1.0
	for i, w := range words {
		next, isSign := signs[field.PlainMinus(w)]
		if isSign != (i%2 == 1) || len(words)%2 == 0 {
			const form = "counters with + or - between them, and a space on each side of those"
			return nil, fmt.Errorf("%s is not %s", field.Quote(text), form)
		}
		if isSign {
			sign = next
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
func (m mapping[T]) evaluate(value func(T) (float64, error)) (countsByName, error) {
	counts := countsByName{}
	for _, f := range m {
		var sum float64
		for _, t := range f.terms {
			v, err := value(t.operand)
			if err != nil {
				return nil, err
			}
			sum += t.sign * v
		}
		whole, err := wholeCount(sum)
		if err != nil {
			return nil, fmt.Errorf("%s %w", f.count, err)
		}
		counts[f.count] = whole
	}
	return counts, nil
}

// maxTotal is the most up to which a float64 holds every whole number.
const maxTotal = 1 << 53

// wholeCount rounds a sum, as some equipment counts in decimals.
func wholeCount(sum float64) (int64, error) {
	rounded := math.Round(sum)
	if !(rounded >= 0 && rounded <= maxTotal) {
		return 0, fmt.Errorf("comes to %g, which is not a count", rounded)
	}
	return int64(rounded), nil
}
