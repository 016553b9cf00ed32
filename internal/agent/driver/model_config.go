package driver

import (
	"cmp"
	"math"
	"slices"

	"sond/internal/field"
)

// ModelConfig has the keys that say where a device keeps its power. Each overrides the preset.
type ModelConfig struct {
	Preset   string   `json:"preset"`
	Path     string   `json:"path"`
	Scale    *float64 `json:"scale"`
	OffsetDB *float64 `json:"offset_db"`

	ReadPath     string   `json:"read_path"`
	ReadScale    *float64 `json:"read_scale"`
	ReadOffsetDB *float64 `json:"read_offset_db"`

	OnAirPath  *string `json:"on_air_path"` // empty if the device has none
	OnAirValue string  `json:"on_air_value"`

	CapPath     string   `json:"cap_path"`
	CapScale    *float64 `json:"cap_scale"`
	CapOffsetDB *float64 `json:"cap_offset_db"`
}

func (c *ModelConfig) checkPreset(known []string) error {
	switch {
	case c.Preset != "" && !slices.Contains(known, c.Preset):
		return field.Errorf("preset", "%s", field.Unknown("preset", c.Preset, known))
	case c.Preset == "" && c.Path == "":
		return field.Errorf("preset", "is required, unless path is given; choose from %s", field.List(known))
	}
	return nil
}

// over lays the keys over a preset's model.
func (c *ModelConfig) over(m model) (model, error) {
	if c.Path != "" {
		// What the preset reads back goes with the parameter that it writes.
		m.power.path = c.Path
		m.inUse = parameter{}
	}
	m.power.scale = field.Or(c.Scale, 1)
	m.power.offsetDB = field.Or(c.OffsetDB, 0)
	m.inUse = parameter{
		path:     cmp.Or(c.ReadPath, m.inUse.path, m.power.path),
		scale:    field.Or(c.ReadScale, cmp.Or(m.inUse.scale, m.power.scale)),
		offsetDB: field.Or(c.ReadOffsetDB, m.power.offsetDB),
	}
	m.cap = parameter{
		path:     c.CapPath,
		scale:    field.Or(c.CapScale, 1),
		offsetDB: field.Or(c.CapOffsetDB, 0),
		isLimit:  true,
	}
	if c.OnAirPath != nil {
		m.signs = nil
	}
	switch path := field.Or(c.OnAirPath, ""); {
	case path != "":
		m.signs = []sign{{path, c.OnAirValue}}
	case c.OnAirValue != "" && m.signs == nil:
		return m, field.Errorf("on_air_path", "is required with on_air_value")
	case c.OnAirValue != "":
		m.signs = []sign{{m.signs[0].path, c.OnAirValue}}
	}
	if c.CapPath == "" && (c.CapScale != nil || m.cap.offsetDB != 0) {
		return m, field.Errorf("cap_path", "is required with cap_scale or cap_offset_db")
	}
	return m, cmp.Or(m.power.check(""), m.inUse.check("read_"), m.cap.check("cap_"))
}

// check takes what the parameter's keys start with.
func (p parameter) check(prefix string) error {
	if size := math.Abs(p.scale); size < 0.001 || size > 1000 {
		return field.Errorf(prefix+"scale", "must be from 0.001 to 1000, with either sign, not %g", p.scale)
	}
	return field.InRange(prefix+"offset_db", p.offsetDB, -200, 200)
}

// eachPath visits the paths that the operator has given, and returns the first fault at its key.
func (c *ModelConfig) eachPath(visit func(path string) error) error {
	for _, given := range []struct{ key, path string }{
		{"path", c.Path}, {"read_path", c.ReadPath},
		{"on_air_path", field.Or(c.OnAirPath, "")}, {"cap_path", c.CapPath},
	} {
		if given.path == "" {
			continue
		}
		if err := visit(given.path); err != nil {
			return field.Under(given.key, err)
		}
	}
	return nil
}
