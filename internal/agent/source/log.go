package source

import (
	"errors"
	"maps"
	"regexp"
	"slices"

	"sond/internal/field"
)

// LogConfig names a core's log, and the lines in it that are a stranger's attempt.
type LogConfig struct {
	File    string `json:"file"`
	Preset  string `json:"preset"`
	Pattern string `json:"pattern"` // may have the groups phone and cell
	// Ignore matches rejections that are known to be no stranger's.
	Ignore string `json:"ignore"`
	// ServedOnly changes nothing, as a log counts no phones inside.
	ServedOnly bool `json:"served_only"`
}

func (b *Builder) newLog(c *LogConfig, t Target) (s Source, origin string, err error) {
	rules, err := c.rules()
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
		namesCells: rules.attempt.SubexpIndex("cell") > 0,
		newParser:  func() lineParser { return newLogParser(rules) },
	}, t)
}

func (c *LogConfig) rules() (logRules, error) {
	rules, known := logPresets[c.Preset]
	var err error
	switch {
	case (c.Preset == "") == (c.Pattern == ""):
		return rules, errors.New("needs exactly one of preset and pattern")
	case c.Pattern != "":
		rules.attempt, err = compilePattern(c.Pattern)
	case !known:
		return rules, field.Errorf("preset", "%s", field.Unknown("preset", c.Preset, slices.Sorted(maps.Keys(logPresets))))
	}
	if err != nil || c.Ignore == "" {
		return rules, field.Under("pattern", err)
	}
	rules.ignore, err = regexp.Compile(c.Ignore)
	return rules, field.Under("ignore", err)
}

func compilePattern(text string) (*regexp.Regexp, error) {
	pattern, err := regexp.Compile(text)
	if err != nil {
		return nil, err
	}
	for _, group := range pattern.SubexpNames() {
		if groups := []string{"phone", "cell"}; group != "" && !slices.Contains(groups, group) {
			return nil, errors.New(field.Unknown("group", group, groups))
		}
	}
	return pattern, nil
}
