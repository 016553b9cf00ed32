package source

import (
	"bytes"
	"errors"
	"maps"
	"regexp"
	"slices"

	"sond/internal/field"
	"sond/internal/pif/count"
)

// LogConfig names a core's log, and the lines in it that are a stranger's attempt.
type LogConfig struct {
	File    string `json:"file"`
	Preset  string `json:"preset"`
	Pattern string `json:"pattern"` // may have the groups phone and cell
	// ServedOnly changes nothing, as a log counts no phones inside.
	ServedOnly bool `json:"served_only"`
}

// Before 2.7.6, Open5GS rejected a stranger with cause 11. Older releases also lack the OGS_NAS_.
var logPresets = map[string]string{
	"open5gs-lte": `\[(?P<phone>[^\[\]\s]*)\] Attach reject \[(?:OGS_NAS_)?EMM_CAUSE:(?:8|11)\]`,
	"open5gs-5g":  `\[(?P<phone>[^\[\]\s]*)\] Registration reject \[(?:7|11)\]`,
	"srsepc":      `User not found at HSS\. IMSI: (?P<phone>\d+)`,
}

var colourCode = regexp.MustCompile("\x1b\\[[0-9;]*m")

func (b *Builder) newLog(c *LogConfig, t Target) (s Source, origin string, err error) {
	pattern, err := c.compile()
	switch {
	case err != nil:
		return nil, "", err
	case c.File == "":
		return nil, "", field.Errorf("file", "is required")
	case t.Role.Has(Coverage):
		return nil, "", errors.New("gives only attempts; make it the attempts_source, and take coverage from another source")
	}
	return b.share(&lineCounter{
		path:       c.File,
		config:     Config{Log: c},
		namesCells: pattern.SubexpIndex("cell") > 0,
		parse:      logParser(pattern),
	}, t)
}

func (c *LogConfig) compile() (*regexp.Regexp, error) {
	text, known := logPresets[c.Preset]
	switch {
	case (c.Preset == "") == (c.Pattern == ""):
		return nil, errors.New("needs exactly one of preset and pattern")
	case c.Pattern != "":
		text = c.Pattern
	case !known:
		return nil, field.Errorf("preset", "%s", field.Unknown("preset", c.Preset, slices.Sorted(maps.Keys(logPresets))))
	}
	pattern, err := regexp.Compile(text)
	if err != nil {
		return nil, field.Under("pattern", err)
	}
	for _, group := range pattern.SubexpNames() {
		if groups := []string{"phone", "cell"}; group != "" && !slices.Contains(groups, group) {
			return nil, field.Errorf("pattern", "%s", field.Unknown("group", group, groups))
		}
	}
	return pattern, nil
}

func logParser(pattern *regexp.Regexp) func([]byte) (event, error) {
	phone := pattern.SubexpIndex("phone")
	cell := pattern.SubexpIndex("cell")
	return func(line []byte) (e event, _ error) {
		if bytes.IndexByte(line, '\x1b') >= 0 {
			line = colourCode.ReplaceAll(line, nil)
		}
		groups := pattern.FindSubmatch(line)
		if groups == nil {
			return e, nil
		}
		e.count = count.Attempts
		if phone > 0 {
			e.phone = groups[phone]
		}
		if cell > 0 {
			e.cell = string(groups[cell])
		}
		return e, nil
	}
}
