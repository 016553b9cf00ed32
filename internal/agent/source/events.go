package source

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"

	"sond/internal/field"
	"sond/internal/pif/count"
)

// EventsConfig says where JSON lines come from, and what level counts as coverage.
type EventsConfig struct {
	File             string   `json:"file"`
	Socket           string   `json:"socket"`
	RSRPThresholdDBm *float64 `json:"rsrp_threshold_dbm"`
	SINRThresholdDB  *float64 `json:"sinr_threshold_db"`
	ServedOnly       bool     `json:"served_only"`

	Histograms[HistogramConfig]
}

// An eventLine may have other keys too.
type eventLine struct {
	Event   string          `json:"event"`
	Cell    string          `json:"cell"`
	Phone   json.RawMessage `json:"phone"` // text or a number
	Covered json.RawMessage `json:"covered"`
	RSRPDBm json.Number     `json:"rsrp_dbm"`
	SINRDB  json.Number     `json:"sinr_db"`
	CQI     json.RawMessage `json:"cqi"` // anything, for a source that has no use for it
}

// measurable holds the range of each level. Beyond it lie a modem's marks for "unknown", and RSRP in 3GPP's steps.
var measurable = map[string]struct{ least, most float64 }{rsrp: {-200, -1}, sinr: {-100, 100}, cqi: {0, 15}}

// thresholds holds the levels from which a report is covered, by name. One that decides nothing is nil.
type thresholds map[string]*float64

func (b *Builder) newEvents(c *EventsConfig, t Target) (s Source, origin string, err error) {
	if (c.File == "") == (c.Socket == "") {
		return nil, "", errors.New("needs exactly one of file and socket")
	}
	given, err := newLayouts(c.Histograms, layoutRule{needsEdges: true})
	if err != nil {
		return nil, "", err
	}
	judge, err := c.thresholds(given)
	if err != nil {
		return nil, "", err
	}
	return b.share(&lineCounter{
		path:       cmp.Or(c.File, c.Socket),
		socket:     c.Socket != "",
		config:     Config{Events: c},
		newParser:  func() lineParser { return judge },
		layouts:    given,
		servedOnly: c.ServedOnly,
	}, t)
}

func (c *EventsConfig) thresholds(given layouts) (thresholds, error) {
	deciding := given.deciding()
	if deciding == "" {
		return thresholds{rsrp: c.RSRPThresholdDBm, sinr: c.SINRThresholdDB}, cmp.Or(
			field.IfGiven("rsrp_threshold_dbm", c.RSRPThresholdDBm, -160, -20),
			field.IfGiven("sinr_threshold_db", c.SINRThresholdDB, -40, 60),
		)
	}
	if c.RSRPThresholdDBm != nil || c.SINRThresholdDB != nil {
		return nil, field.Errorf(deciding+".covered_from",
			"decides coverage alone; remove it, or rsrp_threshold_dbm and sinr_threshold_db")
	}
	return thresholds{deciding: given.named(deciding).coveredFrom}, nil
}

// parse words its own errors, as the library's quote the line.
func (t thresholds) parse(text []byte) (e event, err error) {
	var line eventLine
	err = json.Unmarshal(text, &line)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return e, fmt.Errorf("has a %q of the wrong type", wrong.Field)
	} else if err != nil {
		return e, errors.New("is not one JSON object, with numbers for its levels")
	}
	e.cell = line.Cell
	switch line.Event {
	case "attempt":
		e.count = count.Attempts
		if string(line.Phone) != "null" {
			e.phone = bytes.Trim(line.Phone, `"`)
		}
	case "report":
		e.levels = line.levels()
		e.count, err = t.judge(line, e.levels)
	default:
		err = errors.New(`has no "event" that is "report" or "attempt"`)
	}
	return e, err
}

// level returns a level as it was written, or nothing.
func (line eventLine) level(name string) string {
	switch {
	case name == rsrp:
		return line.RSRPDBm.String()
	case name == sinr:
		return line.SINRDB.String()
	case string(line.CQI) == "null":
		return ""
	}
	return string(bytes.Trim(line.CQI, `"`))
}

// levels returns those that a phone could have measured.
func (line eventLine) levels() map[string]float64 {
	levels := map[string]float64{}
	for name, within := range measurable {
		level, err := strconv.ParseFloat(line.level(name), 64)
		if err == nil && level >= within.least && level <= within.most {
			levels[name] = level
		}
	}
	return levels
}

// judge takes a report's own bit, or else asks that each level that it has meets its threshold.
func (t thresholds) judge(line eventLine, levels map[string]float64) (verdict string, err error) {
	switch string(bytes.Trim(line.Covered, `"`)) {
	case "true", "1":
		return count.Covered, nil
	case "false", "0":
		return count.Uncovered, nil
	case "", "null":
	default:
		return "", errors.New(`has a "covered" that is neither true nor false`)
	}
	for name, threshold := range t {
		if threshold == nil || line.level(name) == "" {
			continue
		}
		switch level, measured := levels[name]; {
		case !measured:
			return "", errors.New("has a level that no phone could measure")
		case level < *threshold:
			verdict = count.Uncovered
		case verdict == "":
			verdict = count.Covered
		}
	}
	if verdict == "" {
		return "", errors.New(`is a report with no "covered", and no level for which the agent file has a threshold`)
	}
	return verdict, nil
}
