// Package check judges site, agent and scenario files with no controller, each alone and then together.
package check

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent"
	"sond/internal/cli/sitefile"
	"sond/internal/field"
	"sond/internal/policy"
	"sond/internal/site"
	"sond/internal/yamlfile"
)

// A Finding is what is said of one file, or of one document in it.
type Finding struct {
	File     string   `json:"file"`
	Valid    bool     `json:"valid"`
	Summary  string   `json:"summary,omitempty"`
	Error    string   `json:"error,omitempty"`
	Warnings []string `json:"warnings,omitempty"`

	fault    error
	inBulk   bool // it is of a folder, or of a file of several documents
	document *yamlfile.File
	// At most one of these is set.
	site     *sitefile.Site
	agent    *agent.Config
	defaults *sitefile.Defaults
}

type checker struct {
	reader   sitefile.Reader
	findings []*Finding
	sites    map[string][]*Finding // by name
}

// Paths checks files and folders. Its error has the faults of all the findings.
func Paths(paths ...string) ([]*Finding, error) {
	c := &checker{sites: map[string][]*Finding{}}
	for _, path := range paths {
		files, isFolder, err := sitefile.Expand(path)
		if err != nil {
			c.findings = append(c.findings, &Finding{File: path, fault: err})
		}
		for _, file := range files {
			c.checkFile(file, isFolder)
		}
	}
	var faults []error
	for _, f := range c.findings {
		switch {
		case f.agent != nil:
			f.fault = f.document.Locate(c.fitSites(f))
		case f.defaults != nil && f.inBulk:
			f.Warnings = f.defaults.IdleGroups()
		}
		f.Valid = f.fault == nil
		if !f.Valid {
			f.Summary = ""
			f.Error = f.fault.Error()
			faults = append(faults, f.fault)
		}
	}
	return c.findings, sitefile.JoinFaults(faults...)
}

func (c *checker) checkFile(path string, inFolder bool) {
	if sitefile.IsDefaults(path) {
		f := &Finding{File: path, inBulk: inFolder}
		f.defaults, f.fault = c.reader.Defaults(path)
		if f.fault == nil {
			f.Summary = "defaults, with " + field.Plural(f.defaults.Groups(), "group")
		}
		c.findings = append(c.findings, f)
		return
	}
	documents, err := yamlfile.ReadDocuments(path)
	if err != nil {
		c.findings = append(c.findings, &Finding{File: path, fault: err})
	}
	for _, document := range documents {
		f := &Finding{File: path, document: document, inBulk: inFolder || len(documents) > 1}
		switch {
		case !sitefile.IsAgentFile(document):
			f.fault = c.checkSite(f)
		case len(documents) > 1:
			f.fault = fmt.Errorf("%s:%d: an agent needs a file of its own", path, document.Line())
		default:
			f.fault = f.checkAgent()
		}
		c.findings = append(c.findings, f)
	}
}

func (f *Finding) checkAgent() error {
	config, err := agent.Decode(f.document)
	if err != nil {
		return err
	}
	cells := 0
	for _, s := range config.Sites {
		cells += len(s.Cells)
	}
	f.agent = config
	f.Summary = fmt.Sprintf("an agent for %s in %s", field.Plural(cells, "cell"), field.Plural(len(config.Sites), "site"))
	return nil
}

func (c *checker) checkSite(f *Finding) (err error) {
	f.site, err = c.reader.Decode(f.document)
	if err != nil {
		return err
	}
	config := f.site.Config
	f.Summary = Describe(config)
	if s := f.site.Scenario; s != nil {
		f.Summary += fmt.Sprintf("; a radio with %d places inside and %d outside", len(s.Radio.Inside), len(s.Radio.Outside))
		f.Warnings = slices.Concat(s.Notes, s.Warnings)
	} else if config.OutsidersPerHour == 0 {
		f.Warnings = []string{"without pif.outsiders_per_hour, the site learns only from reports that have outside_total"}
	}
	f.Warnings = append(f.Warnings, f.site.Warnings...)
	if far := config.FarOutsideLimits(); far != nil {
		f.Warnings = append(f.Warnings, "the initial power of "+field.List(far)+" is more than guard.max_step_db outside "+
			"its limits; a new site steps into them at once, and a revert stops at them")
	}
	p := config.Spec.GetPolicy()
	untuned := &sonv1.PolicyConfig{Name: p.GetName(), Prior: p.GetPrior(), PriorFrom: p.GetPriorFrom()}
	if p.GetName() == policy.Default && !proto.Equal(p, untuned) {
		f.Warnings = append(f.Warnings, p.GetName()+" needs no tuning, and ignores the keys under policy but prior and prior_from")
	}
	return c.addSite(f)
}

// addSite refuses a site that is twice in a folder, as 'sond apply' would.
// Files that were named one by one may be versions of one site.
func (c *checker) addSite(f *Finding) error {
	if f.inBulk && f.site.Scenario != nil {
		return nil // which nobody applies
	}
	for _, other := range c.sites[f.site.Name()] {
		if f.inBulk && other.inBulk {
			return sitefile.Twice(other.site, f.site)
		}
	}
	c.sites[f.site.Name()] = append(c.sites[f.site.Name()], f)
	return nil
}

// Describe sums up a site in a clause.
func Describe(c *site.Config) string {
	const countable = 10_000
	settings := fmt.Sprintf("over %d settings", countable)
	if all, ok := c.Limited.List(countable); ok {
		settings = field.Plural(len(all), "setting")
	}
	slots := "lockstep"
	if !c.Timing.Lockstep {
		slots = c.Spec.GetSlot().GetLength()
	}
	return fmt.Sprintf("site %s, with %s, %s, %s slots and policy %s",
		c.Spec.GetName(), field.Plural(len(c.Cells), "cell"), settings, slots, c.Policy.Name)
}

// fitSites holds an agent file to those of its sites that are among the files.
func (c *checker) fitSites(f *Finding) error {
	for i, s := range f.agent.Sites {
		for _, other := range c.sites[s.Name] {
			notes, err := s.Fit(other.site.Config.Spec)
			if fault, ok := errors.AsType[*field.Error](err); ok {
				lead := "with"
				if strings.HasSuffix(fault.Path, ".name") {
					lead = "not in"
				}
				return field.Errorf(field.Index("sites", i)+"."+fault.Path, "%s %s: %s", lead, other.File, fault.Problem)
			}
			f.Warnings = append(f.Warnings, notes...)
		}
	}
	return nil
}
