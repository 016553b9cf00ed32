package agent

import (
	"cmp"
	"os"
	"slices"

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
	Name       string
	Controller string // HOST:PORT
	SpoolDir   string
	SpoolLimit int
	Durability boltfile.Durability
	Sites      []Site
}

// A Site is the cells of one site that the agent runs.
type Site struct {
	Name  string
	Cells []Cell
}

// A Cell is one cell, with the means to set its power and to count.
type Cell struct {
	Name   string
	Driver driver.Driver
	Source source.Source
}

type fileKeys struct {
	Name       string `json:"name"`
	Controller string `json:"controller"`
	Insecure   bool   `json:"insecure"`
	Spool      struct {
		Dir        string `json:"dir"`
		MaxReports *int   `json:"max_reports"`
	} `json:"spool"`
	Sites []siteKeys `json:"sites"`
}

// A site's driver and source serve each of its cells that has none.
type siteKeys struct {
	Name   string         `json:"name"`
	Driver *driver.Config `json:"driver"`
	Source *source.Config `json:"source"`
	Cells  []cellKeys     `json:"cells"`
}

type cellKeys struct {
	Name   string         `json:"name"`
	Driver *driver.Config `json:"driver"`
	Source *source.Config `json:"source"`
}

// Decode reads an agent file. It changes no power, and runs no command.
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
		Name: cmp.Or(k.Name, hostName()), Controller: cmp.Or(k.Controller, link.DefaultGRPCAddr),
		SpoolDir: f.Beside(cmp.Or(k.Spool.Dir, "spool")), SpoolLimit: field.Or(k.Spool.MaxReports, DefaultSpoolLimit),
	}
	if !k.Insecure {
		return nil, field.Errorf("insecure", "must be true: the link to the controller has no TLS yet")
	}
	if len(k.Sites) == 0 {
		return nil, field.Errorf("sites", "needs at least one site")
	}
	sources, cells := &source.Builder{File: f}, 0
	for i, keys := range k.Sites {
		site, err := keys.site(f, sources)
		if err == nil && slices.ContainsFunc(c.Sites, func(s Site) bool { return s.Name == site.Name }) {
			err = field.Errorf("name", "site %q is listed twice", site.Name)
		}
		if err != nil {
			return nil, field.Under(field.Index("sites", i), err)
		}
		c.Sites, cells = append(c.Sites, site), cells+len(site.Cells)
	}
	return c, cmp.Or(
		field.Name("name", c.Name),
		field.Under("controller", link.CheckLoopback(c.Controller)),
		// With less, a slot's own reports would push each other out.
		field.InRange("spool.max_reports", float64(c.SpoolLimit), float64(cells), maxSpoolLimit),
	)
}

func hostName() string {
	if name, err := os.Hostname(); err == nil && field.Name("", name) == nil {
		return name
	}
	return "agent"
}

func (k siteKeys) site(f *yamlfile.File, sources *source.Builder) (Site, error) {
	site := Site{Name: k.Name}
	if err := field.Name("name", k.Name); err != nil {
		return site, err
	}
	if len(k.Cells) == 0 {
		return site, field.Errorf("cells", "needs at least one cell")
	}
	for i, keys := range k.Cells {
		path, cell := field.Index("cells", i), Cell{Name: keys.Name}
		// where is the place in the file of a key that the cell may have taken from its site.
		where := func(key string, own bool) string {
			if own {
				return path + "." + key
			}
			return key
		}
		err := field.Name(path+".name", keys.Name)
		switch {
		case err != nil:
			return site, err
		case slices.ContainsFunc(site.Cells, func(c Cell) bool { return c.Name == keys.Name }):
			return site, field.Errorf(path+".name", "cell %q is listed twice", keys.Name)
		case cmp.Or(keys.Driver, k.Driver) == nil || cmp.Or(keys.Source, k.Source) == nil:
			return site, field.Errorf(path, "needs a driver and a source, of its own or from its site")
		}
		if cell.Driver, err = driver.New(cmp.Or(keys.Driver, k.Driver), f, k.Name, keys.Name); err != nil {
			return site, field.Under(where("driver", keys.Driver != nil), err)
		}
		if cell.Source, err = sources.New(cmp.Or(keys.Source, k.Source), k.Name, keys.Name); err != nil {
			return site, field.Under(where("source", keys.Source != nil), err)
		}
		site.Cells = append(site.Cells, cell)
	}
	return site, nil
}
