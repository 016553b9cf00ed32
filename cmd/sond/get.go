package main

import (
	"context"
	"errors"
	"io"
	"strings"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/cli"
	"sond/internal/cli/selection"
	"sond/internal/yamlfile"
)

func getCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get {SITE | --all | --selector TERMS}",
		Short: "Print a site's configuration as a file",
		Long: `Print a site's configuration as a file that 'sond apply' takes unchanged.

It is whole: it has the settings that came from defaults, and any prior that was
worked out from a scenario. Several sites make one file of several documents.`,
		Example: "  sond get warehouse > warehouse.yaml\n  sond get --all > fleet.yaml",
	}
	selected := selection.AddAllAndSelector(cmd)
	cmd.Args = selected.Args(0)
	asJSON := cli.JSONFlag(cmd)
	return remote(cmd, func(ctx context.Context, c *client, names []string) (err error) {
		if selected.Given() {
			names, err = siteCall{client: c}.selectedSites(ctx, selected)
			if err != nil {
				return err
			}
		}
		sites, err := getSites(ctx, c, names)
		switch {
		case len(sites) == 0:
			return err
		case *asJSON && selected.Given():
			return errors.Join(err, cli.PrintJSON(cmd.OutOrStdout(), apiJSONList(sites)))
		case *asJSON:
			return cli.PrintJSON(cmd.OutOrStdout(), apiJSON(sites[0]))
		}
		documents := make([]string, len(sites))
		for i, spec := range sites {
			documents[i] = yamlfile.Encode(spec)
		}
		_, writeErr := io.WriteString(cmd.OutOrStdout(), strings.Join(documents, "---\n"))
		return errors.Join(err, writeErr)
	})
}

// getSites goes on past a site that fails, such as one that is set aside.
func getSites(ctx context.Context, c *client, names []string) (sites []*sonv1.Site, err error) {
	replies := make([]*sonv1.GetSiteResponse, len(names))
	err = forEachSite(names, func(i int) (err error) {
		replies[i], err = c.GetSite(ctx, &sonv1.GetSiteRequest{Name: names[i]})
		return err
	})
	for _, reply := range replies {
		if reply != nil {
			sites = append(sites, reply.GetSite())
		}
	}
	return sites, err
}
