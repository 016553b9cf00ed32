package source

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/command"
	"sond/internal/field"
	"sond/internal/pif/count"
	"sond/internal/pif/histogram"
)

const servedOnlyKey = "served_only"

// parsePrinted reads a command's output, which has the keys of a report.
func parsePrinted(text string, given layouts) (reading, error) {
	var values map[string]json.RawMessage
	if json.Unmarshal([]byte(text), &values) != nil {
		const example = `{"covered": 188, "uncovered": 12, "registration_attempts": 9}`
		return reading{}, fmt.Errorf("the command printed %s, not counts such as %s", quoteMasked(text), example)
	}
	r := reading{numbers: countsByName{}, histograms: histograms{}}
	keys := slices.Concat(count.Names(), histogramNames, []string{servedOnlyKey})
	for _, key := range slices.Sorted(maps.Keys(values)) {
		var err error
		switch value := values[key]; {
		case !slices.Contains(keys, key):
			return reading{}, errors.New("the command printed an " + field.Unknown("count", command.Mask(key), keys))
		case string(value) == "null":
		case key == servedOnlyKey:
			r.servedOnly, err = parseFlag(value)
		case slices.Contains(histogramNames, key):
			r.histograms[key], err = parseHistogram(value, given.named(key))
		default:
			r.numbers[key], err = parseCount(value)
		}
		if err != nil {
			return reading{}, fmt.Errorf("in what the command printed, %w", field.Under(key, err))
		}
	}
	return r, nil
}

func quoteMasked(text string) string { return field.Quote(command.Mask(text)) }

func parseFlag(text json.RawMessage) (bool, error) {
	var flag bool
	if json.Unmarshal(text, &flag) != nil {
		return false, fmt.Errorf("%s is neither true nor false", quoteMasked(string(text)))
	}
	return flag, nil
}

// parseNumber also takes a number in quotes, as a script that cuts it out of a text may print it.
func parseNumber(text json.RawMessage) (float64, error) {
	var number json.Number
	_ = json.Unmarshal(text, &number) // what is no number stays empty, which is refused below
	value, err := number.Float64()
	if err != nil {
		return 0, fmt.Errorf("%s is not a number", quoteMasked(string(text)))
	}
	return value, nil
}

// parseCount also takes whole numbers as tools such as awk print them: 12.0 or 1e+06.
func parseCount(text json.RawMessage) (int64, error) {
	value, err := parseNumber(text)
	if err != nil || value < 0 || value > maxTotal || value != math.Trunc(value) {
		return 0, fmt.Errorf("%s is not a count", quoteMasked(string(text)))
	}
	return int64(value), nil
}

// parseHistogram takes the edges and the threshold from the agent file or the command. If from both, they must agree.
func parseHistogram(text json.RawMessage, given layout) (*sonv1.Histogram, error) {
	var printed struct {
		Edges       []json.RawMessage `json:"edges"`
		Counts      []json.RawMessage `json:"counts"`
		CoveredFrom *json.RawMessage  `json:"covered_from"`
	}
	decoder := json.NewDecoder(strings.NewReader(string(text)))
	decoder.DisallowUnknownFields()
	if decoder.Decode(&printed) != nil {
		const example = `{"edges": [-115, -110], "counts": [1, 2, 58]}`
		return nil, fmt.Errorf("%s is not a histogram such as %s", quoteMasked(string(text)), example)
	}
	if printed.Edges != nil {
		edges, err := parseList("edges", printed.Edges, parseNumber)
		if err != nil {
			return nil, err
		}
		if given.edges != nil && !slices.Equal(edges, given.edges) {
			return nil, field.Errorf("edges", "are not those of the agent file")
		}
		given.edges = edges
	}
	if printed.CoveredFrom != nil {
		from, err := parseNumber(*printed.CoveredFrom)
		if err != nil {
			return nil, field.Under("covered_from", err)
		}
		if given.coveredFrom != nil && *given.coveredFrom != from {
			return nil, field.Errorf("covered_from", "is %g, and the agent file has %g", from, *given.coveredFrom)
		}
		given.coveredFrom = &from
	}
	if err := histogram.CheckEdges(given.edges); err != nil {
		return nil, err
	}
	if size := len(given.edges) + 1; len(printed.Counts) != size {
		return nil, field.Errorf("counts", "needs %d entries, one more than edges, not %d", size, len(printed.Counts))
	}
	counts, err := parseList("counts", printed.Counts, parseCount)
	if err != nil {
		return nil, err
	}
	return &sonv1.Histogram{Edges: given.edges, Counts: counts, CoveredFrom: given.coveredFrom}, nil
}

func parseList[T any](key string, texts []json.RawMessage, parse func(json.RawMessage) (T, error)) ([]T, error) {
	values := make([]T, len(texts))
	for i, text := range texts {
		value, err := parse(text)
		if err != nil {
			return nil, field.Under(field.Index(key, i), err)
		}
		values[i] = value
	}
	return values, nil
}
