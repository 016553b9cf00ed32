package agent

import (
	"cmp"
	"os"

	"sond/internal/agent/driver"
	"sond/internal/agent/source"
	"sond/internal/boltfile"
	"sond/internal/field"
	"sond/internal/link"
	"sond/internal/yamlfile"
)

// The spool's size, in reports. The default is 26 days of four cells at 15-minute slots.
const (
	DefaultSpoolLimit = 10_000
	maxSpoolLimit     = 1_000_000
)

// A Config is all that an agent needs.
type Config struct {
	Name string
	Link Link
	// HTTPAddr is where /metrics and /healthz are served, if anywhere.
	// With HTTPAnyPort, a free port will do if it is taken.
	HTTPAddr    string
	HTTPAnyPort bool
	SpoolDir    string
	SpoolLimit  int
	Durability  boltfile.Durability
	Sites       []Site
}

// A Site is the cells of one site that the agent runs.
type Site struct {
	Name  string
	Cells []Cell
	Feeds []source.Feed // what the cells' inputs share
}

// A Cell is one cell, with the means to set its power and to count.
type Cell struct {
	Name   string
	Driver driver.Driver
	Inputs []source.Input // each gives other counts
	Limits Limits
	// WatchOnly has the agent read and count the cell, and never write to it.
	WatchOnly bool
}

type fileKeys struct {
	Name       string `json:"name"`
	Controller string `json:"controller"`
	Credential string `json:"credential"`
	Insecure   bool   `json:"insecure"`
	HTTPAddr   string `json:"http_addr"`
	WatchOnly  bool   `json:"watch_only"`
	Spool      struct {
		Dir        string `json:"dir"`
		MaxReports *int   `json:"max_reports"`
	} `json:"spool"`
	Sites []siteKeys `json:"sites"`
}

// Decode reads an agent file. It changes no power, runs no command and calls no server.
func Decode(f *yamlfile.File) (*Config, error) {
	keys, err := yamlfile.Decode[fileKeys](f)
	if err != nil {
		return nil, err
	}
	c, err := keys.config(f)
	return c, f.Locate(err)
}

func (k *fileKeys) config(f *yamlfile.File) (*Config, error) {
	c := &Config{
		Name: cmp.Or(k.Name, hostName()), Link: Link{Addrs: link.SplitAddrs(k.Controller)},
		HTTPAddr: cmp.Or(k.HTTPAddr, DefaultHTTPAddr), HTTPAnyPort: k.HTTPAddr == "",
		SpoolDir: f.Beside(cmp.Or(k.Spool.Dir, "spool")), SpoolLimit: field.Or(k.Spool.MaxReports, DefaultSpoolLimit),
	}
	if !k.Insecure {
		c.Link.Credential = f.Beside(cmp.Or(k.Credential, link.AgentFile))
		c.Link.SpoolDir = c.SpoolDir
	} else if k.Credential != "" {
		return nil, field.Errorf("credential", "is of no use with insecure: true; remove one of the two")
	}
	if len(k.Sites) == 0 {
		return nil, field.Errorf("sites", "needs at least one site")
	}
	sources := source.NewBuilder(f)
	drivers := driver.NewBuilder(f)
	cells := 0
	listed := map[string]bool{}
	for i, keys := range k.Sites {
		keys.WatchOnly = keys.WatchOnly || k.WatchOnly
		site, err := keys.site(drivers, sources)
		if err == nil && listed[site.Name] {
			err = field.Errorf("name", "site %q is listed twice", site.Name)
		}
		if err != nil {
			return nil, field.Under(field.Index("sites", i), err)
		}
		listed[site.Name] = true
		c.Sites = append(c.Sites, site)
		cells += len(site.Cells)
	}
	return c, cmp.Or(
		field.Name("name", c.Name),
		field.Under("controller", c.Link.checkAddrs()),
		checkHTTPAddr(c.HTTPAddr),
		// With less, a slot's own reports would push each other out.
		field.InRange("spool.max_reports", float64(c.SpoolLimit), float64(cells), maxSpoolLimit),
	)
}

func checkHTTPAddr(addr string) error {
	if _, err := link.HostOf(addr); err != nil {
		return field.Errorf("http_addr", "%s is not HOST:PORT, such as %s", field.Quote(addr), DefaultHTTPAddr)
	}
	return nil
}

func hostName() string {
	if name, err := os.Hostname(); err == nil && field.Name("", name) == nil {
		return name
	}
	return "agent"
}
