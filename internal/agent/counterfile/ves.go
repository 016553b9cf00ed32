package counterfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"sond/internal/field"
)

// vesDomain is the kind of VES event that has counters.
const vesDomain = "perf3gpp"

// A vesEvent is what is read of one event.
type vesEvent struct {
	Header struct {
		Domain     string `json:"domain"`
		SourceName string `json:"sourceName"`
		Last       scalar `json:"lastEpochMicrosec"`
	} `json:"commonEventHeader"`
	Fields struct {
		Collection *vesCollection `json:"measDataCollection"`
	} `json:"perf3gppFields"`
}

type vesCollection struct {
	Period scalar        `json:"granularityPeriod"`
	Entity string        `json:"measuredEntityDn"`
	Infos  list[vesInfo] `json:"measInfoList"`
}

type vesInfo struct {
	Types struct {
		Names   list[scalar] `json:"sMeasTypesList"`
		Numbers list[scalar] `json:"iMeasTypesList"`
	} `json:"measTypes"`
	Objects list[vesObject] `json:"measValuesList"`
}

type vesObject struct {
	Name    string          `json:"measObjInstId"`
	Suspect scalar          `json:"suspectFlag"`
	Results list[vesResult] `json:"measResults"`
}

type vesResult struct {
	Position scalar `json:"p"`
	Text     scalar `json:"sValue"`
	Integer  scalar `json:"iValue"`
	Real     scalar `json:"rValue"`
	Null     scalar `json:"isNull"`
}

// A vesReader takes events one at a time. Its errors quote no location, as a notice of a file has a password in that.
type vesReader struct {
	decoder *json.Decoder
	// bytesLeft is how much more the decoder may read for one event.
	bytesLeft int64
	take      func(Record) error

	events, withCounters int
	otherDomain          string
}

// parseVES reads {"event": …} or {"eventList": […]}: one of those, a list of them, or one after another.
func parseVES(content io.Reader, take func(Record) error) error {
	v := &vesReader{take: take}
	tooLarge := fmt.Errorf("an event is larger than the limit of %d MiB", MaxRecordBytes>>20)
	v.decoder = json.NewDecoder(&metered{newJSONText(content), &v.bytesLeft, tooLarge})
	for {
		v.bytesLeft = MaxRecordBytes
		opening, err := v.decoder.Token()
		switch {
		case errors.Is(err, io.EOF):
			return v.checkFound()
		case err == nil && opening == json.Delim('['):
			err = v.untilClosed(func() error { return v.inside('{', v.entry) })
		case err == nil && opening == json.Delim('{'):
			err = v.untilClosed(v.entry)
		case err == nil:
			err = errNoVES
		}
		if err != nil {
			return explainJSON(err)
		}
	}
}

var errNoVES = errors.New(`it is JSON, but no VES event: those are under "event" or "eventList"`)

func (v *vesReader) checkFound() error {
	switch {
	case v.events == 0:
		return errNoVES
	case v.withCounters > 0:
		return nil
	case v.otherDomain == "notification" || v.otherDomain == "stndDefined":
		return fmt.Errorf("it is a VES event of the domain %s, as a notice that a file is ready is; "+
			"only %s has counters, so have the file itself put in the folder", v.otherDomain, vesDomain)
	}
	return fmt.Errorf("it is a VES event of the domain %s, and only %s is read", field.Quote(v.otherDomain), vesDomain)
}

// inside reads an object or a list, with item for each thing in it.
func (v *vesReader) inside(want json.Delim, item func() error) error {
	opening, err := v.decoder.Token()
	if err != nil {
		return err
	}
	if opening != want {
		return errNoVES
	}
	return v.untilClosed(item)
}

func (v *vesReader) untilClosed(item func() error) error {
	for v.decoder.More() {
		v.bytesLeft = MaxRecordBytes
		if err := item(); err != nil {
			return err
		}
	}
	_, err := v.decoder.Token()
	return err
}

// entry reads a key of the outermost object, and its value.
func (v *vesReader) entry() error {
	key, err := v.decoder.Token()
	switch {
	case err != nil:
		return err
	case key == "event":
		return v.event()
	case key == "eventList":
		return v.inside('[', v.event)
	}
	return v.decoder.Decode(&json.RawMessage{})
}

func (v *vesReader) event() error {
	v.events++
	var e vesEvent
	err := v.decoder.Decode(&e)
	switch {
	case err != nil:
	case e.Fields.Collection != nil:
		v.withCounters++
		err = v.collection(e)
	case e.Header.Domain == vesDomain:
		err = errors.New("it has no perf3gppFields.measDataCollection")
	default:
		v.otherDomain = e.Header.Domain
	}
	if err != nil {
		return fmt.Errorf("event %d: %w", v.events, explainJSON(err))
	}
	return nil
}

// collection goes by the event's last time. Its first is that of the whole file that it was made from.
func (v *vesReader) collection(e vesEvent) error {
	c := e.Fields.Collection
	end, err := parseEpoch(string(e.Header.Last))
	if err != nil {
		return fmt.Errorf("lastEpochMicrosec: %w", err)
	}
	length, err := parsePeriod(string(c.Period), time.Second)
	if err != nil {
		return fmt.Errorf("granularityPeriod: %w", err)
	}
	period := Record{Element: cmp.Or(c.Entity, e.Header.SourceName), Start: end.Add(-length), End: end}
	return c.Infos.each(func(info vesInfo) error { return v.info(info, period) })
}

func (v *vesReader) info(info vesInfo, record Record) error {
	var names []string
	addName := func(name scalar) error {
		names = append(names, string(name))
		if len(names)*itemOverhead > MaxRecordBytes {
			return errLargeRecord
		}
		return nil
	}
	if err := cmp.Or(info.Types.Names.each(addName), info.Types.Numbers.each(addName)); err != nil {
		return err
	}
	return info.Objects.each(func(object vesObject) error {
		record.Object = strings.TrimSpace(object.Name)
		record.Suspect = isSet(string(object.Suspect))
		record.Values = record.Values[:0]
		err := object.Results.each(func(result vesResult) error { return result.addTo(&record, names) })
		if err != nil {
			return fmt.Errorf("object %s: %w", field.Quote(object.Name), err)
		}
		return v.take(record)
	})
}

func (r vesResult) addTo(record *Record, names []string) error {
	position, err := strconv.Atoi(strings.TrimSuffix(string(r.Position), ".0"))
	if err != nil || position < 1 || position > len(names) {
		return fmt.Errorf("a value has position %s, and no counter has", field.Quote(string(r.Position)))
	}
	text := string(cmp.Or(r.Text, r.Integer, r.Real))
	if !isSet(string(r.Null)) && !isAbsent(text) {
		record.Values = append(record.Values, Value{names[position-1], text})
	}
	return nil
}
