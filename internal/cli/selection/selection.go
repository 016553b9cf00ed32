// Package selection turns a command's SITE, --all or --selector into sites.
package selection

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/link"
	"sond/internal/site/label"
)

// Flags are what a command line says in place of a site's name.
type Flags struct {
	all      bool
	selector selectorFlag
}

// AddSelector adds --selector to a command that takes every site unless it is told otherwise.
func AddSelector(cmd *cobra.Command) *Flags {
	f := &Flags{}
	cmd.Flags().VarP(&f.selector, "selector", "l",
		"the sites whose labels match `TERMS` such as region=north,tier!=gold, in place of SITE")
	return f
}

// AddAllAndSelector adds --all and --selector to a command that needs one of them, or a site's name.
func AddAllAndSelector(cmd *cobra.Command) *Flags {
	f := AddSelector(cmd)
	cmd.Flags().BoolVar(&f.all, "all", false, "every site that the credential sees, in place of SITE")
	cmd.MarkFlagsMutuallyExclusive("all", "selector")
	return f
}

// Given reports whether a flag stands in place of SITE.
func (f *Flags) Given() bool { return f.all || f.selector.terms != nil }

// Selector returns the selector as it was typed, or else nothing.
func (f *Flags) Selector() string { return f.selector.text }

// Args accepts SITE, unless a flag stands in its place, and then so many more arguments.
func (f *Flags) Args(more int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if f.Given() && len(args) == more || !f.Given() && len(args) == 1+more {
			return nil
		}
		return fmt.Errorf("usage: %s", cmd.UseLine())
	}
}

// OptionalSite accepts SITE or a flag, or neither.
func (f *Flags) OptionalSite(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return nil
	}
	return f.Args(0)(cmd, args)
}

// Sites lists the selected sites by name, which with no flag are all. A selector that picks none is an error.
//
// The controller is not asked to match them. It takes the whole list to notice a misspelled label,
// and a controller of the first release would ignore the selector, and so have a command steer every site.
func (f *Flags) Sites(ctx context.Context, client sonv1.SiteServiceClient) ([]*sonv1.SiteStatus, error) {
	sites, err := link.Collect(link.Sites(ctx, client), 0)
	if err != nil || f.selector.terms == nil {
		return sites, err
	}
	if err := checkSpelling(f.selector.terms, sites); err != nil {
		return nil, fmt.Errorf("--selector: %w", err)
	}
	sites = slices.DeleteFunc(sites, func(st *sonv1.SiteStatus) bool { return !f.selector.terms.Matches(st.GetLabels()) })
	if len(sites) == 0 {
		return nil, errors.New("no site matches " + field.Quote(f.selector.text))
	}
	return sites, nil
}

// checkSpelling refuses a key or a value that no site has. Misspelled after !=, it would pick the whole fleet.
func checkSpelling(selector label.Selector, sites []*sonv1.SiteStatus) error {
	values := map[string]map[string]bool{} // by key
	for _, st := range sites {
		for key, value := range st.GetLabels() {
			if values[key] == nil {
				values[key] = map[string]bool{}
			}
			values[key][label.Canonical(value)] = true
		}
	}
	for _, term := range selector {
		known := values[term.Key]
		if known == nil {
			return errors.New(field.Unknown("label", term.Key, slices.Sorted(maps.Keys(values))))
		}
		for _, value := range term.Values {
			if !known[value] {
				return errors.New(field.Unknown(term.Key, value, slices.Sorted(maps.Keys(known))))
			}
		}
	}
	return nil
}

// A selectorFlag is the value of --selector. Given again, it narrows the selection.
type selectorFlag struct {
	text  string
	terms label.Selector
}

func (s *selectorFlag) String() string { return s.text }

func (s *selectorFlag) Type() string { return "selector" }

func (s *selectorFlag) Set(text string) error {
	if text == "" { // as from a shell's variable that is not set
		return errors.New("it is empty")
	}
	terms, err := label.ParseSelector(text)
	s.text = strings.TrimPrefix(s.text+","+text, ",")
	s.terms = append(s.terms, terms...)
	return err
}
