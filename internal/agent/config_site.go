package agent

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent/driver"
	"sond/internal/agent/source"
	"sond/internal/field"
)

// A site's driver, sources and limits serve each of its cells that has none.
type siteKeys struct {
	Name           string         `json:"name"`
	Driver         *driver.Config `json:"driver"`
	Source         *source.Config `json:"source"`
	AttemptsSource *source.Config `json:"attempts_source"`
	Limits         Limits         `json:"limits"`
	WatchOnly      bool           `json:"watch_only"`
	Cells          []cellKeys     `json:"cells"`
}

type cellKeys struct {
	Name           string            `json:"name"`
	Device         string            `json:"device"`
	Keys           map[string]string `json:"keys"`
	Objects        []string          `json:"objects"`
	Element        string            `json:"element"`
	Driver         *driver.Config    `json:"driver"`
	Source         *source.Config    `json:"source"`
	AttemptsSource *source.Config    `json:"attempts_source"`
	Limits         Limits            `json:"limits"`
}

func (k siteKeys) site(drivers *driver.Builder, sources *source.Builder) (Site, error) {
	site := Site{Name: k.Name}
	if err := cmp.Or(field.Name("name", k.Name), k.Limits.validate()); err != nil {
		return site, err
	}
	if len(k.Cells) == 0 {
		return site, field.Errorf("cells", "needs at least one cell")
	}
	if len(k.Cells) > sonv1.MaxCells {
		return site, field.Errorf("cells", "a site has at most %d cells, not %d", sonv1.MaxCells, len(k.Cells))
	}
	for i, keys := range k.Cells {
		if err := field.Under(field.Index("cells", i), k.checkCell(keys, k.Cells[:i])); err != nil {
			return site, err
		}
		cell, err := k.cell(field.Index("cells", i), keys, drivers, sources)
		if err != nil {
			return site, err
		}
		site.Cells = append(site.Cells, cell)
	}
	site.Feeds = sources.Feeds(k.Name)
	return site, nil
}

func (k siteKeys) checkCell(c cellKeys, earlier []cellKeys) error {
	d := cmp.Or(c.Driver, k.Driver)
	switch err := field.Name("name", c.Name); {
	case err != nil:
		return err
	case slices.ContainsFunc(earlier, func(other cellKeys) bool { return other.Name == c.Name }):
		return field.Errorf("name", "cell %q is listed twice", c.Name)
	case d == nil || cmp.Or(c.Source, k.Source) == nil:
		return errors.New("needs a driver and a source, of its own or from its site")
	case c.Objects != nil && len(c.Objects) == 0:
		return field.Errorf("objects", "needs at least one object; or remove the key")
	}
	return cmp.Or(c.checkDevice(d, earlier), c.Limits.or(k.Limits).validate())
}

func (c cellKeys) checkDevice(d *driver.Config, earlier []cellKeys) error {
	sameRadio := func(other cellKeys) bool {
		return other.Device == c.Device && other.Driver == c.Driver && maps.Equal(other.Keys, c.Keys)
	}
	switch {
	case (d.GenieACS != nil || d.NETCONF != nil) != (c.Device != ""):
		return field.Errorf("device", "is the cell's _id in GenieACS, or its address for netconf, "+
			"and is required by those drivers and no other")
	case c.Keys != nil && d.NETCONF == nil:
		return field.Errorf("keys", "is only for the netconf driver")
	case c.Device != "" && slices.ContainsFunc(earlier, sameRadio):
		return field.Errorf("device", "another cell has this device and driver; "+
			"give a second carrier a driver with its own fap_service, or for netconf its own keys")
	case d.NETCONF != nil:
		_, err := driver.NETCONFAddress(c.Device)
		return field.Under("device", err)
	}
	return nil
}

func (k siteKeys) cell(
	path string, c cellKeys, drivers *driver.Builder, sources *source.Builder,
) (cell Cell, err error) {
	// where is the place in the file of a key that the cell may have taken from its site.
	where := func(key string, own bool) string {
		if own {
			return path + "." + key
		}
		return key
	}
	cell = Cell{Name: c.Name, Limits: c.Limits.or(k.Limits), WatchOnly: k.WatchOnly}
	radio := driver.Target{Site: k.Name, Cell: c.Name, Device: c.Device, Keys: c.Keys, ReadOnly: k.WatchOnly}
	cell.Driver, err = drivers.New(cmp.Or(c.Driver, k.Driver), radio)
	if err != nil {
		return cell, field.Under(where("driver", c.Driver != nil), err)
	}
	add := func(key string, own, ofSite *source.Config, role source.Role) error {
		key = where(key, own != nil)
		in, err := sources.New(cmp.Or(own, ofSite), source.Target{
			Site:    k.Name,
			Cell:    c.Name,
			Role:    role,
			Key:     key,
			Shared:  own == nil && len(k.Cells) > 1,
			Objects: c.Objects,
			Element: c.Element,
		})
		cell.Inputs = append(cell.Inputs, in)
		return field.Under(key, err)
	}
	if cmp.Or(c.AttemptsSource, k.AttemptsSource) == nil {
		err = add("source", c.Source, k.Source, source.Everything)
	} else {
		err = cmp.Or(
			add("source", c.Source, k.Source, source.Coverage),
			add("attempts_source", c.AttemptsSource, k.AttemptsSource, source.Attempts),
		)
	}
	return cell, err
}
