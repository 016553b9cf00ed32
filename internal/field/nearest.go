package field

import (
	"strconv"
	"strings"

	"github.com/agnivade/levenshtein"
)

// Unknown says that word is not one of the choices, and names the nearest one.
// When none is near, it lists them.
func Unknown(kind, word string, choices []string) string {
	message := "unknown " + kind + " " + Quote(word)
	if near, ok := Nearest(word, choices); ok {
		return message + "; did you mean " + strconv.Quote(near) + "?"
	}
	if len(choices) == 0 {
		return message
	}
	return message + "; choose from " + List(choices)
}

// Nearest returns the choice that word most likely misspells.
func Nearest(word string, choices []string) (nearest string, ok bool) {
	if word == "" || len(word) > 2*MaxNameLength {
		return "", false
	}
	word = strings.ToLower(word)
	least := max(1, len(word)/3) + 1
	for _, choice := range choices {
		if d := typos(word, strings.ToLower(choice)); d < least {
			nearest, least, ok = choice, d, true
		}
	}
	return nearest, ok
}

// typos is the edit distance, but two swapped letters or a forgotten unit, as in "step" for "step_db", count as one.
func typos(word, choice string) int {
	d := levenshtein.ComputeDistance(word, choice)
	if d > 1 && strings.HasPrefix(choice, word+"_") {
		return 1
	}
	for i := 1; d == 2 && i < len(word); i++ {
		if word[:i-1]+word[i:i+1]+word[i-1:i]+word[i+1:] == choice {
			return 1
		}
	}
	return d
}
