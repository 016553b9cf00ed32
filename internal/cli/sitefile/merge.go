package sitefile

import (
	"iter"
	"slices"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/site/label"
	"sond/internal/yamlfile"
)

// A layer is the part of a defaults file that is for all sites, or for one group.
type layer struct {
	file     *yamlfile.File
	prefix   string // of its keys in that file
	selector label.Selector
	spec     *sonv1.Site
	matched  bool // by a site so far
}

// A setting is a key within a section of a site file, such as guard.windows. It is inherited whole.
type setting struct{ section, key protoreflect.FieldDescriptor }

func (s setting) path() string { return s.section.TextName() + "." + s.key.TextName() }

// settingsOf yields every key of the sections that a site has.
func settingsOf(spec *sonv1.Site) iter.Seq[setting] {
	return func(yield func(setting) bool) {
		for section := range spec.ProtoReflect().Range {
			keys := section.Message().Fields()
			for i := range keys.Len() {
				if !yield(setting{section, keys.Get(i)}) {
					return
				}
			}
		}
	}
}

// rivals lists the keys of a section beside which a key may not stand.
// A site that has one of them has chosen another way, and does not inherit the key.
var rivals = map[string][]protoreflect.Name{
	"slot.lockstep":             {"length", "grace"},
	"slot.length":               {"lockstep"},
	"slot.grace":                {"lockstep"},
	"policy.prior_mean":         {"prior", "prior_from", "self_configuration"},
	"policy.self_configuration": {"prior", "prior_from", "prior_mean"},
}

func (s setting) hasRivalIn(spec *sonv1.Site) bool {
	section := spec.ProtoReflect().Get(s.section).Message()
	return slices.ContainsFunc(rivals[s.path()], func(name protoreflect.Name) bool {
		return section.Has(s.section.Message().Fields().ByName(name))
	})
}

func (s setting) copy(from, to *sonv1.Site) {
	source := from.ProtoReflect().Get(s.section).Message()
	if source.Has(s.key) {
		to.ProtoReflect().Mutable(s.section).Message().Set(s.key, source.Get(s.key))
	}
}

// inherit gives a site each setting that its own file leaves out, from the last layer that has it.
// The site then shares values with the layers, and must be cloned before it is changed.
func (s *Site) inherit(spec *sonv1.Site, defaults []*Defaults) {
	s.origins = map[string]*layer{}
	for _, d := range slices.Backward(defaults) {
		for _, l := range slices.Backward(d.layers) {
			if l.selector.Matches(spec.GetLabels()) {
				l.matched = true
				s.inheritFrom(l, spec)
			}
		}
	}
}

func (s *Site) inheritFrom(l *layer, spec *sonv1.Site) {
	var taken []setting // first all chosen, so that rivals within the layer are not hidden
	for one := range settingsOf(l.spec) {
		settled := s.File.Gives(one.path()) || s.origins[one.path()] != nil || one.hasRivalIn(spec)
		if !settled && l.file.Gives(l.prefix+one.path()) {
			taken = append(taken, one)
		}
	}
	for _, one := range taken {
		one.copy(l.spec, spec)
		s.origins[one.path()] = l
	}
}

// originOf returns the layer that gave the key at a path, or nil for the site's own file.
func (s *Site) originOf(path string) *layer {
	section, rest, _ := strings.Cut(path, ".")
	key, _, _ := strings.Cut(strings.ReplaceAll(rest, "[", "."), ".")
	return s.origins[section+"."+key]
}
