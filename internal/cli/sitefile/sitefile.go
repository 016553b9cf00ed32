// Package sitefile reads sites from files and folders, with the defaults that they share.
package sitefile

import (
	"errors"
	"fmt"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/sim"
	"sond/internal/sim/scenario"
	"sond/internal/site"
	"sond/internal/yamlfile"
)

// A Site is a site as its file and its defaults describe it, or a scenario's.
type Site struct {
	File     *yamlfile.File
	Scenario *scenario.Scenario // nil for a site file
	Config   *site.Config
	// Warnings say why its prior may mislead.
	Warnings []string

	name    string
	origins map[string]*layer // of the settings that it inherited, by path
}

// Name returns the site's name.
func (s *Site) Name() string { return s.name }

// IsAgentFile tells an agent file from a site file or a scenario.
func IsAgentFile(file *yamlfile.File) bool {
	return (file.Has("sites") || file.Has("controller")) && !file.Has("cells")
}

// Decode checks a site file with the defaults of its folder. A scenario stands alone, and takes none.
func (r *Reader) Decode(file *yamlfile.File) (*Site, error) {
	switch {
	case IsAgentFile(file):
		return nil, fmt.Errorf("%s is an agent file, for 'sbs-agent run'", file.Name)
	case file.Has("radio") || file.Has("site") && !file.Has("cells"):
		return decodeScenario(file)
	}
	if err := hintAtDefaults(file); err != nil {
		return nil, err
	}
	defaults, err := r.defaultsOf(file.Name)
	if err != nil {
		return nil, err
	}
	return DecodeWith(file, defaults...)
}

// DecodeWith checks a site file with some defaults, of which a later one overrides an earlier.
func DecodeWith(file *yamlfile.File, defaults ...*Defaults) (*Site, error) {
	spec, err := yamlfile.Decode[sonv1.Site](file)
	if err != nil {
		return nil, err
	}
	s := &Site{File: file}
	s.inherit(spec, defaults)
	return s.configure(spec)
}

func decodeScenario(file *yamlfile.File) (*Site, error) {
	decoded, err := scenario.Decode(file)
	if err != nil {
		return nil, err
	}
	s := &Site{File: file, Scenario: decoded}
	return s.configure(decoded.Site)
}

func (s *Site) configure(spec *sonv1.Site) (_ *Site, err error) {
	s.name = spec.GetName()
	s.Config, s.Warnings, err = sim.Configure(spec, s.File)
	if err != nil {
		return nil, s.Locate(err)
	}
	return s, nil
}

// Locate gives a fault the file and line of its key, which may be among the defaults.
func (s *Site) Locate(err error) error {
	if s.Scenario != nil {
		return s.File.Locate(field.Under("site", err))
	}
	fault, ok := errors.AsType[*field.Error](err)
	if !ok || s.originOf(fault.Path) == nil {
		return s.File.Locate(err)
	}
	origin := s.originOf(fault.Path)
	inDefaults := &field.Error{Path: origin.prefix + fault.Path, Problem: fault.Problem}
	return &sharedError{cause: origin.file.Locate(inDefaults), site: s.name}
}

// LocateRemote gives the controller's refusal the line of the key that it names, or else the site's name.
func (s *Site) LocateRemote(err error) error {
	path, problem, ok := strings.Cut(err.Error(), ": ")
	if !ok || strings.Contains(path, " ") {
		return fmt.Errorf("site %s: %w", s.name, err)
	}
	return s.Locate(&field.Error{Path: path, Problem: problem})
}

// A sharedError is a fault that an inherited setting makes in a site, and maybe in more.
type sharedError struct {
	cause error
	site  string
	more  int
}

func (e *sharedError) Error() string {
	if e.more > 0 {
		return fmt.Sprintf("%v (for site %s and %d more)", e.cause, e.site, e.more)
	}
	return fmt.Sprintf("%v (for site %s)", e.cause, e.site)
}

func (e *sharedError) Unwrap() error { return e.cause }

// JoinFaults is [errors.Join], but tells once of a fault that many sites have from their defaults.
func JoinFaults(faults ...error) error {
	var distinct []error
	first := map[string]error{} // by its text
	for _, err := range faults {
		if err == nil {
			continue
		}
		text := err.Error()
		if shared, ok := errors.AsType[*sharedError](err); ok {
			text = shared.cause.Error()
			err = new(*shared) // a copy, in which to count
		}
		if first[text] == nil {
			first[text] = err
			distinct = append(distinct, err)
		} else if shared, ok := errors.AsType[*sharedError](first[text]); ok {
			shared.more++
		}
	}
	return errors.Join(distinct...)
}
