package source

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"

	"sond/internal/field"
)

// EventsConfig says where JSON lines come from, and what level counts as coverage.
type EventsConfig struct {
	File             string   `json:"file"`
	Socket           string   `json:"socket"`
	RSRPThresholdDBm *float64 `json:"rsrp_threshold_dbm"`
	SINRThresholdDB  *float64 `json:"sinr_threshold_db"`
}

// An eventLine may have other keys too.
type eventLine struct {
	Event   string          `json:"event"`
	Cell    string          `json:"cell"`
	Phone   json.RawMessage `json:"phone"` // text or a number
	Covered json.RawMessage `json:"covered"`
	RSRPDBm *json.Number    `json:"rsrp_dbm"`
	SINRDB  *json.Number    `json:"sinr_db"`
}

func (b *Builder) newEvents(c *EventsConfig, t Target) (s Source, origin string, err error) {
	if (c.File == "") == (c.Socket == "") {
		return nil, "", errors.New("needs exactly one of file and socket")
	}
	err = cmp.Or(field.IfGiven("rsrp_threshold_dbm", c.RSRPThresholdDBm, -160, -20), field.IfGiven("sinr_threshold_db", c.SINRThresholdDB, -40, 60))
	if err != nil {
		return nil, "", err
	}
	return b.share(&tally{path: cmp.Or(c.File, c.Socket), socket: c.Socket != "", config: Config{Events: c}, parse: c.parse}, t)
}

// parse words its own errors, as the library's quote the line.
func (c *EventsConfig) parse(text []byte) (e event, err error) {
	var line eventLine
	err = json.Unmarshal(text, &line)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return e, fmt.Errorf("has a %q of the wrong type", wrong.Field)
	} else if err != nil {
		return e, errors.New("is not one JSON object, with numbers for its levels")
	}
	switch e.cell = line.Cell; line.Event {
	case "attempt":
		if e.count = attempts; string(line.Phone) != "null" {
			e.phone = bytes.Trim(line.Phone, `"`)
		}
	case "report":
		e.count, err = c.judge(line)
	default:
		err = errors.New(`has no "event" that is "report" or "attempt"`)
	}
	return e, err
}

// judge takes a report's own bit, or else asks that each level that it has meets its threshold.
func (c *EventsConfig) judge(line eventLine) (count string, err error) {
	switch string(bytes.Trim(line.Covered, `"`)) {
	case "true", "1":
		return covered, nil
	case "false", "0":
		return uncovered, nil
	case "", "null":
	default:
		return "", errors.New(`has a "covered" that is neither true nor false`)
	}
	for _, m := range []struct {
		level          *json.Number
		threshold      *float64
		least, highest float64
	}{{line.RSRPDBm, c.RSRPThresholdDBm, -200, -1}, {line.SINRDB, c.SINRThresholdDB, -100, 100}} {
		if m.level == nil || m.threshold == nil {
			continue
		}
		switch level, err := m.level.Float64(); {
		case err != nil || level < m.least || level > m.highest:
			// Such as an RSRP still in 3GPP's steps from 0 to 97, or a modem's mark for "unknown".
			return "", errors.New("has a level that no phone could measure")
		case level < *m.threshold:
			count = uncovered
		case count == "":
			count = covered
		}
	}
	if count == "" {
		return "", errors.New(`is a report with no "covered", and no "rsrp_dbm" or "sinr_db" for which the agent file has a threshold`)
	}
	return count, nil
}
