package sitefile

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"sond/internal/field"
	"sond/internal/site/label"
	"sond/internal/yamlfile"
)

// Expand returns the YAML files in a folder and below it, in the order of their names, and without the hidden ones.
// Any other path is returned as it is.
func Expand(path string) (files []string, isFolder bool, err error) {
	if info, statErr := os.Stat(path); statErr != nil || !info.IsDir() {
		return []string{path}, false, nil //nolint:nilerr // whoever reads the file tells of that
	}
	err = fs.WalkDir(os.DirFS(path), ".", func(name string, entry fs.DirEntry, err error) error {
		extension := strings.ToLower(filepath.Ext(name))
		hidden := name != "." && strings.HasPrefix(filepath.Base(name), ".")
		switch {
		case err != nil:
			return fmt.Errorf("%s: %w", path, err)
		case hidden && entry.IsDir():
			return fs.SkipDir
		case !hidden && !entry.IsDir() && (extension == ".yaml" || extension == ".yml"):
			files = append(files, filepath.Join(path, name))
		}
		return nil
	})
	if err == nil && files == nil {
		err = fmt.Errorf("%s has no .yaml or .yml files", path)
	}
	return files, true, err
}

// A Set is the sites of some files and folders.
type Set struct {
	Sites []*Site
	// InBulk is set if there was a folder or a file of several documents, so that not each site was named.
	InBulk bool
	// Notes tell of what is probably a mistake, but no fault.
	Notes []string

	reader   Reader
	byName   map[string]*Site
	defaults []*Defaults // those that were in the folders
	faults   []error
}

// Read returns the sites of files and folders, or else all their faults.
// In a folder it passes over agent files and scenarios.
func Read(paths ...string) (*Set, error) {
	set := &Set{byName: map[string]*Site{}}
	for _, path := range paths {
		files, isFolder, err := Expand(path)
		set.faults = append(set.faults, err)
		set.InBulk = set.InBulk || isFolder
		for _, file := range files {
			set.readFile(file, isFolder)
		}
	}
	if err := JoinFaults(set.faults...); err != nil {
		return nil, err
	}
	if set.Sites == nil {
		return nil, fmt.Errorf("there is no site in %s; name the site files, or their folder", strings.Join(paths, ", "))
	}
	for _, d := range set.defaults {
		set.Notes = append(set.Notes, d.IdleGroups()...)
	}
	set.noteSpellings()
	return set, nil
}

func (set *Set) noteSpellings() {
	var spellings label.Spellings
	for _, s := range set.Sites {
		labels := s.Config.Spec.GetLabels()
		for _, key := range slices.Sorted(maps.Keys(labels)) {
			if err := spellings.Add(key, labels[key], "site "+s.name); err != nil {
				set.Notes = append(set.Notes, s.Locate(field.Under("labels."+key, err)).Error())
			}
		}
	}
}

func (set *Set) readFile(path string, inFolder bool) {
	if IsDefaults(path) {
		d, err := set.reader.Defaults(path)
		set.faults = append(set.faults, err)
		if inFolder {
			set.defaults = append(set.defaults, d)
		}
		return
	}
	documents, err := yamlfile.ReadDocuments(path)
	set.faults = append(set.faults, err)
	set.InBulk = set.InBulk || len(documents) > 1
	for _, document := range documents {
		if inFolder && (IsAgentFile(document) || document.Has("radio")) {
			continue
		}
		set.faults = append(set.faults, set.add(document))
	}
}

func (set *Set) add(document *yamlfile.File) error {
	s, err := set.reader.Decode(document)
	if err != nil {
		return err
	}
	if other := set.byName[s.name]; other != nil {
		return Twice(other, s)
	}
	set.byName[s.name] = s
	set.Sites = append(set.Sites, s)
	return nil
}

// Twice returns the fault of two documents that describe one site.
func Twice(first, second *Site) error {
	return fmt.Errorf("%s:%d and %s:%d both describe site %q",
		first.File.Name, first.File.Line(), second.File.Name, second.File.Line(), second.name)
}
