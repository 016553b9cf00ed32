package source

import (
	"bytes"
	"regexp"
	"strings"
	"time"

	"sond/internal/pif/count"
)

// hidingRun is after how many grave lines in a row a log's level is taken to have been raised.
const hidingRun = 50

// A logParser reads one log's lines in order, as some mean what they do by those before them.
type logParser struct {
	rules logRules

	justBarred   bool
	homeNetworks map[string]bool // the MCC and MNC of each phone that has registered
	levelShown   bool            // some line was of the level of attempts
	graveRun     int             // the graver lines since then
}

func newLogParser(rules logRules) *logParser {
	return &logParser{rules: rules, homeNetworks: map[string]bool{}}
}

// A match holds what a pattern found in a line. It is nil if that is nothing.
type match map[string][]byte

func find(pattern *regexp.Regexp, line []byte) match {
	if !matches(pattern, line) {
		return nil
	}
	groups := match{}
	for i, text := range pattern.FindSubmatch(line) {
		if name := pattern.SubexpNames()[i]; groups[name] == nil {
			groups[name] = text
		}
	}
	return groups
}

func matches(pattern *regexp.Regexp, line []byte) bool { return pattern != nil && pattern.Match(line) }

// phone is empty for what a core prints in place of an identity, or all such phones would count as one.
func (m match) phone() []byte {
	switch strings.ToLower(string(m["phone"])) {
	case "(null)", "null", "nil", "<nil>", "none", "unknown", "-":
		return nil
	}
	return m["phone"]
}

func (p *logParser) parse(line []byte) (event, error) {
	if bytes.IndexByte(line, '\x1b') >= 0 {
		line = colourCode.ReplaceAll(line, nil)
	}
	p.noteLevel(line)
	if m := find(p.rules.registered, line); m != nil {
		p.homeNetworks[string(m["imsi"][:5])] = true // an MNC has two digits or three
		p.homeNetworks[string(m["imsi"])] = true
	}
	if matches(p.rules.ignore, line) {
		return event{}, nil
	}
	e := p.judge(line)
	if stamp := find(p.rules.stamp, line); stamp != nil {
		e.at, _ = time.Parse("2006-01-02T15:04:05", string(stamp[""])) // zero if it is no time
	}
	return e, nil
}

func (p *logParser) judge(line []byte) event {
	if matches(p.rules.barred, line) {
		p.justBarred = true
		return event{count: count.Attempts}
	}
	rejection := find(anyRejection, line)
	if rejection != nil {
		sameAttempt := p.justBarred && len(rejection.phone()) == 0
		p.justBarred = false
		if sameAttempt {
			return event{}
		}
	}
	if m := find(p.rules.attempt, line); m != nil {
		return event{count: count.Attempts, phone: m.phone(), cell: string(m["cell"])}
	}
	if m := find(p.rules.unplaced, line); m != nil && !p.homeNetworks[strings.ReplaceAll(string(m["network"]), "-", "")] {
		return event{count: count.Attempts, phone: m.phone()}
	}
	if m := find(p.rules.repeat, line); m != nil {
		return event{unmatched: true, phone: m.phone()}
	}
	if rejection == nil || debugLine.Match(line) {
		return event{}
	}
	return event{unmatched: true, phone: rejection.phone(), cause: string(rejection["cause"])}
}

func (p *logParser) noteLevel(line []byte) {
	switch level := p.rules.level; {
	case matches(level.shows, line):
		p.levelShown = true
		p.graveRun = 0
	case matches(level.omen, line):
		p.graveRun += hidingRun
	case matches(level.hides, line):
		p.graveRun++
	}
}

func (p *logParser) levelHides() bool {
	return p.graveRun >= hidingRun || p.graveRun > 0 && !p.levelShown
}
