package label

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"sond/internal/field"
)

// MaxSelectorBytes bounds the work of matching a selector against a whole fleet.
const MaxSelectorBytes = 4096

// A Selector picks the sites whose labels meet all of its terms. With none, it picks every site.
type Selector []Term

// A Term asks for a label with one of some values, or with any value if it has none.
// A negated term asks for the opposite, which a site without the label meets too.
type Term struct {
	Key     string
	Values  []string // canonical
	Negated bool
}

// A value is in double quotes, of which two stand for one, or else holds none of the signs.
const (
	signs        = `,|="`
	valuePattern = `\s*(?:"(?:[^"]|"")+"|[^` + signs + `\s][^` + signs + `]*)\s*`
	keyPattern   = `\s*([\w.-]+)\s*`
)

var (
	presenceTerm = regexp.MustCompile(`^\s*(!?)` + keyPattern + `(,|$)`)
	valueTerm    = regexp.MustCompile(`^` + keyPattern + `(!=|==?)(` + valuePattern + `(?:\|` + valuePattern + `)*)(,|$)`)
	oneValue     = regexp.MustCompile(valuePattern)
)

// ParseSelector reads terms with commas between them: key=value, key!=value, key=one|other, key and !key.
func ParseSelector(text string) (Selector, error) {
	if len(text) > MaxSelectorBytes {
		return nil, fmt.Errorf("is longer than %d bytes", MaxSelectorBytes)
	}
	var selector Selector
	for rest, more := Canonical(text), text != ""; more; {
		term, spelled := firstTerm(rest)
		if spelled == "" {
			return nil, fmt.Errorf("expected key=value, key!=value, key=one|other, key or !key, not %s; "+
				`a value that holds , | = or " needs double quotes`, field.Quote(rest))
		}
		selector = append(selector, term)
		rest = rest[len(spelled):]
		more = strings.HasSuffix(spelled, ",")
	}
	return selector, nil
}

// firstTerm returns the term with which a text begins, and its spelling with the comma after it.
func firstTerm(text string) (term Term, spelled string) {
	if match := presenceTerm.FindStringSubmatch(text); match != nil {
		return Term{Key: match[2], Negated: match[1] == "!"}, match[0]
	}
	if match := valueTerm.FindStringSubmatch(text); match != nil {
		return Term{Key: match[1], Negated: match[2] == "!=", Values: splitValues(match[3])}, match[0]
	}
	return Term{}, ""
}

func splitValues(text string) (values []string) {
	for _, value := range oneValue.FindAllString(text, -1) {
		value = strings.TrimSpace(value)
		if strings.HasPrefix(value, `"`) {
			value = strings.ReplaceAll(value[1:len(value)-1], `""`, `"`)
		}
		values = append(values, Canonical(value))
	}
	return values
}

func quoteIfNeeded(value string) string {
	if strings.ContainsAny(value, signs) {
		return `"` + strings.ReplaceAll(value, `"`, `""`) + `"`
	}
	return value
}

// Matches reports whether a site with these labels is picked.
func (s Selector) Matches(labels map[string]string) bool {
	for _, term := range s {
		value, found := labels[term.Key]
		found = found && (term.Values == nil || slices.Contains(term.Values, Canonical(value)))
		if found == term.Negated {
			return false
		}
	}
	return true
}
