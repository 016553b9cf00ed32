package sitefile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/site/label"
	"sond/internal/yamlfile"
)

// DefaultsName is the name of a defaults file, before its .yaml or .yml.
// It is found by its place, and not named on the command line, so that nobody can apply a site without its guards.
const DefaultsName = "site-defaults"

// maxGroups bounds the work of merging.
const maxGroups = 1000

// Defaults are the settings that the sites in a folder and below it share.
type Defaults struct {
	File *yamlfile.File
	// layers has those for all sites first, and then the groups'. A later one overrides an earlier.
	layers []*layer
}

// sharedKeys are those of a site file that many sites can have in common.
type sharedKeys struct {
	Power     *sonv1.PowerConfig     `json:"power"`
	Pif       *sonv1.PifConfig       `json:"pif"`
	Slot      *sonv1.SlotConfig      `json:"slot"`
	Switching *sonv1.SwitchingConfig `json:"switching"`
	Policy    *sonv1.PolicyConfig    `json:"policy"`
	Guard     *sonv1.GuardConfig     `json:"guard"`
}

type groupKeys struct {
	Selector string `json:"selector"`
	sharedKeys
}

type defaultsKeys struct {
	sharedKeys
	Groups []groupKeys `json:"groups"`
}

// IsDefaults reports whether a path is that of a defaults file.
func IsDefaults(path string) bool {
	return slices.Contains(defaultsNames(), filepath.Base(path))
}

func defaultsNames() []string { return []string{DefaultsName + ".yaml", DefaultsName + ".yml"} }

// DecodeDefaults reads a defaults file. Its values are judged only with a site's, as each bounds the others.
func DecodeDefaults(file *yamlfile.File) (*Defaults, error) {
	keys, err := yamlfile.Decode[defaultsKeys](file)
	if err != nil {
		return nil, err
	}
	if len(keys.Groups) > maxGroups {
		return nil, file.Locate(field.Errorf("groups", "%d are more than the limit of %d", len(keys.Groups), maxGroups))
	}
	d := &Defaults{File: file}
	faults := []error{d.add("", groupKeys{sharedKeys: keys.sharedKeys})}
	for i, group := range keys.Groups {
		faults = append(faults, d.add(field.Index("groups", i)+".", group))
	}
	return d, errors.Join(faults...)
}

func (d *Defaults) add(prefix string, keys groupKeys) error {
	selector, err := label.ParseSelector(keys.Selector)
	switch {
	case err != nil:
		return d.File.Locate(field.Under(prefix+"selector", err))
	case prefix != "" && selector == nil:
		return d.File.Locate(field.Errorf(prefix+"selector", "is required"))
	case keys.Policy.GetPriorFrom() != "" || len(keys.Policy.GetPrior()) > 0:
		return d.File.Locate(field.Errorf(prefix+"policy", "prior and prior_from are of one site, and go in its file"))
	}
	d.layers = append(d.layers, &layer{
		file:     d.File,
		prefix:   prefix,
		selector: selector,
		spec: &sonv1.Site{
			Power:     keys.Power,
			Pif:       keys.Pif,
			Slot:      keys.Slot,
			Switching: keys.Switching,
			Policy:    keys.Policy,
			Guard:     keys.Guard,
		},
	})
	return nil
}

// Groups returns the number of groups.
func (d *Defaults) Groups() int { return len(d.layers) - 1 }

// IdleGroups says which groups have held for none of the sites that were read, as a misspelled selector would not.
func (d *Defaults) IdleGroups() (notes []string) {
	for _, group := range d.layers[1:] {
		if !group.matched {
			idle := field.Errorf(group.prefix+"selector", "matches none of these sites")
			notes = append(notes, d.File.Locate(idle).Error())
		}
	}
	return notes
}

// A Reader reads site files with their defaults, and each defaults file once. Its zero value is ready.
type Reader struct {
	folders map[string]folder // by absolute path
}

// A folder has the defaults that hold in it, the outermost first.
type folder struct {
	defaults []*Defaults
	err      error
}

// Defaults returns the defaults file at a path, as the sites that are read see it.
func (r *Reader) Defaults(path string) (*Defaults, error) {
	all, err := r.defaultsIn(filepath.Dir(path))
	if err != nil {
		return nil, err
	}
	for _, d := range slices.Backward(all) {
		if filepath.Base(d.File.Name) == filepath.Base(path) && sameFolder(d.File.Name, path) {
			return d, nil
		}
	}
	return nil, &fs.PathError{Op: "open", Path: path, Err: fs.ErrNotExist}
}

func sameFolder(a, b string) bool { return absolute(filepath.Dir(a)) == absolute(filepath.Dir(b)) }

// absolute leaves a path as it is if there is no working folder, and so no such file either.
func absolute(path string) string {
	if abs, err := filepath.Abs(path); err == nil {
		return abs
	}
	return path
}

// defaultsOf returns those of a site's file. If a link leads to it from a place that has none, they are
// those of the place where it lies, so that the link does not strip it of its guards.
func (r *Reader) defaultsOf(path string) ([]*Defaults, error) {
	found, err := r.defaultsIn(filepath.Dir(path))
	if target, linkErr := filepath.EvalSymlinks(path); len(found) == 0 && err == nil && linkErr == nil {
		return r.defaultsIn(filepath.Dir(target))
	}
	return found, err
}

func (r *Reader) defaultsIn(dir string) ([]*Defaults, error) {
	if r.folders == nil {
		r.folders = map[string]folder{}
	}
	known, ok := r.folders[absolute(dir)]
	if !ok {
		known.defaults, known.err = r.findDefaults(dir)
		r.folders[absolute(dir)] = known
	}
	return known.defaults, known.err
}

func (r *Reader) findDefaults(dir string) (found []*Defaults, err error) {
	if inherits(dir) {
		found, err = r.defaultsIn(filepath.Join(dir, ".."))
		if err != nil {
			return nil, err
		}
	}
	for _, name := range defaultsNames() {
		path := filepath.Join(dir, name)
		if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
			continue
		}
		file, err := yamlfile.Read(path)
		if err != nil {
			return nil, err
		}
		d, err := DecodeDefaults(file)
		if err != nil {
			return nil, err
		}
		found = append(slices.Clip(found), d)
	}
	return found, nil
}

// inherits reports whether the defaults above a folder hold in it. They end at the root of a git repository,
// so that every clone gives the same sites, and before a folder such as /tmp, where anyone could leave a file.
func inherits(dir string) bool {
	above := filepath.Dir(absolute(dir))
	if _, err := os.Lstat(filepath.Join(dir, ".git")); err == nil || above == absolute(dir) {
		return false
	}
	info, err := os.Stat(above)
	return err == nil && info.Mode()&fs.ModeSticky == 0
}

// hintAtDefaults is for a file that seems meant as defaults, and was read as a site.
func hintAtDefaults(file *yamlfile.File) error {
	if !strings.Contains(strings.ToLower(filepath.Base(file.Name)), "default") || file.Has("name") {
		return nil
	}
	return file.Locate(errors.New("it names no site; a defaults file is called " + DefaultsName + ".yaml"))
}
