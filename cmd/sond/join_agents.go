package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/spf13/cobra"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/agent"
	"sond/internal/cli/sitefile"
	"sond/internal/link"
	"sond/internal/yamlfile"
)

// A joiner is an agent file's need for a credential.
type joiner struct {
	file, name, out string
	sites           []string
}

// joinAgents makes the credentials that some agent files lack. It can be run again, after a failure or for new agents.
func joinAgents(ctx context.Context, c *client, cmd *cobra.Command, i *issue, paths []string) error {
	joiners, err := readJoiners(paths)
	if err != nil {
		return err
	}
	known, err := link.Collect(link.Credentials(ctx, c), 0)
	if err != nil {
		return err
	}
	var faults []error
	for _, j := range joiners {
		if _, err := os.Lstat(j.out); err == nil && !i.GetReplace() {
			faults = append(faults, j.keep(cmd, known))
			continue
		}
		i.Credential.Name = j.name
		i.Credential.Sites = j.sites
		i.out = j.out
		if err := i.run(ctx, c, cmd); err != nil {
			return errors.Join(append(faults, fmt.Errorf("%s: %w", j.file, err))...)
		}
	}
	return errors.Join(faults...)
}

// keep leaves the credential file that an agent has, and fails if that will not do.
func (j joiner) keep(cmd *cobra.Command, known []*sonv1.Credential) error {
	isOwn := func(c *sonv1.Credential) bool { return c.GetName() == j.name }
	own := slices.IndexFunc(known, isOwn)
	advice := "make a new one with 'sond join --agents " + j.file + " --replace'"
	switch {
	case own < 0:
		return fmt.Errorf("kept %s, but the controller has no credential %s; %s", j.out, j.name, advice)
	case !slices.Equal(known[own].GetSites(), slices.Sorted(slices.Values(j.sites))):
		return fmt.Errorf("kept %s, but it is for other sites than the agent has; %s", j.out, advice)
	}
	return sayf(cmd.OutOrStdout(), "kept %s", j.out)
}

// readJoiners refuses agents that would share a credential, as the second one's would revoke or overwrite the first's.
func readJoiners(paths []string) (joiners []joiner, err error) {
	var faults []error
	takenBy := map[string]string{} // by a credential's name, and by its file
	for _, path := range paths {
		files, isFolder, err := sitefile.Expand(path)
		faults = append(faults, err)
		for _, file := range files {
			j, err := readJoiner(file)
			if errors.Is(err, errNoAgent) && isFolder {
				continue
			}
			for _, taken := range []string{j.name, j.out} {
				if err == nil && takenBy[taken] != "" {
					err = fmt.Errorf("%s and %s would share the credential %s", takenBy[taken], file, taken)
				}
				takenBy[taken] = file
			}
			faults = append(faults, err)
			joiners = append(joiners, j)
		}
	}
	if joiners == nil {
		faults = append(faults, errors.New("found no agent file"))
	}
	return joiners, errors.Join(faults...)
}

var errNoAgent = errors.New("is no agent file")

func readJoiner(path string) (joiner, error) {
	documents, err := yamlfile.ReadDocuments(path)
	if err != nil {
		return joiner{}, err
	}
	if len(documents) > 1 || !sitefile.IsAgentFile(documents[0]) {
		return joiner{}, fmt.Errorf("%s %w", path, errNoAgent)
	}
	config, err := agent.Decode(documents[0])
	if err != nil {
		return joiner{}, err
	}
	if config.Link.Credential == "" {
		return joiner{}, fmt.Errorf("%s has insecure: true, and needs no credential", path)
	}
	j := joiner{file: path, name: credentialName(config.Name), out: config.Link.Credential}
	for _, s := range config.Sites {
		j.sites = append(j.sites, s.Name)
	}
	if !documents[0].Has("name") { // the agent will go by the name of its host, which need not be this one
		j.name = credentialName(j.sites[0])
	}
	return j, nil
}
