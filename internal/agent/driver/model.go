package driver

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"sond/internal/field"
)

// A model says where a device keeps what a driver needs of it.
type model struct {
	power parameter // which is written
	inUse parameter // which is read back; it may be the same
	cap   parameter
	// signs must all say that the cell is on the air, as far as the device has them. It must have one.
	signs []sign
}

// A sign is a parameter that says whether a cell transmits.
type sign struct {
	path  string
	onAir string // its value while the cell does; empty for a boolean
}

// values are the texts of the parameters that a device has, by path.
type values map[string]string

func (v values) has(path string) bool {
	_, given := v[path]
	return given
}

// paths returns all the model's parameters, each once.
func (m model) paths() []string {
	paths := []string{m.power.path, m.inUse.path, m.cap.path}
	for _, s := range m.signs {
		paths = append(paths, s.path)
	}
	slices.Sort(paths)
	return slices.DeleteFunc(slices.Compact(paths), func(path string) bool { return path == "" })
}

// lacks returns the parameters that a reading needs, and the device did not give.
func (m model) lacks(v values) (paths []string) {
	for _, path := range []string{m.inUse.path, m.cap.path} {
		if path != "" && !v.has(path) {
			paths = append(paths, path)
		}
	}
	if m.signs != nil && !slices.ContainsFunc(m.signs, func(s sign) bool { return v.has(s.path) }) {
		paths = append(paths, m.signs[0].path)
	}
	return paths
}

// reading interprets values that lack nothing.
func (m model) reading(v values) (Reading, error) {
	onAir, err := m.isOnAir(v)
	if err != nil {
		return Reading{}, err
	}
	r := Reading{OnAir: onAir}
	dbm, err := m.inUse.decode(v[m.inUse.path])
	if err != nil && onAir {
		return Reading{}, err
	}
	// An idle radio uses no power.
	r.Idle = !onAir && err == nil && !m.showsPowerInUse()
	if r.HasPower() {
		r.DBm = dbm
	}
	saved, err := m.power.decode(v[m.power.path])
	if err == nil && onAir && m.showsPowerInUse() && !near(saved, dbm) {
		r.SavedDBm = &saved
	}
	r.CapDBm, err = m.capDBm(v)
	if err != nil {
		return Reading{}, err
	}
	return r, nil
}

func (m model) showsPowerInUse() bool { return m.inUse.path != m.power.path }

func (m model) isOnAir(v values) (bool, error) {
	for _, s := range m.signs {
		text, given := v[s.path]
		if !given {
			continue
		}
		onAir := strings.EqualFold(strings.TrimSpace(text), s.onAir)
		if s.onAir == "" {
			var err error
			onAir, err = strconv.ParseBool(text)
			if err != nil {
				return false, fmt.Errorf("%s is %s, not true or false; give its text on the air as on_air_value",
					s.path, field.Quote(text))
			}
		}
		if !onAir {
			return false, nil
		}
	}
	return true, nil
}

// capDBm returns nil for a device that has no cap.
func (m model) capDBm(v values) (capDBm *float64, err error) {
	if m.cap.path == "" {
		return capDBm, nil
	}
	text := v[m.cap.path]
	dbm, err := m.cap.decode(text)
	if err != nil {
		return nil, fmt.Errorf("the cap, %s, is %s, which is not one power", m.cap.path, field.Quote(text))
	}
	return &dbm, nil
}

// checkCap refuses a power above the device's cap, and any power if that cannot be read.
func (m model) checkCap(dbm float64, v values) error {
	capDBm, err := m.capDBm(v)
	if err != nil {
		return err
	}
	return checkCap(dbm, capDBm)
}

// doubts says what a reading cannot show.
func (m model) doubts() (doubts []string) {
	if !m.showsPowerInUse() {
		doubts = append(doubts, "this is the power that it has saved, so the read-back proves nothing "+
			"if it applies one only at a restart: name the power in use as read_path")
	}
	if m.signs == nil {
		doubts = append(doubts, "with no on_air_path, it counts as on the air whenever it answers")
	}
	return doubts
}
