package access

import (
	"slices"

	sonv1 "sond/api/proto/son/v1"
)

// personPrefix starts the name of whoever came by single sign-on. No credential's name can hold a colon.
const personPrefix = "oidc:"

// A Person is someone for whom an identity provider vouches.
type Person struct {
	Name   string
	Groups []string
	// Subject is the provider's own key for them, which stays if their name changes or passes to another.
	Subject string
}

// A Grant gives the members of a group a role, on some sites or, with none, on all.
type Grant struct {
	Group string
	Role  sonv1.Role
	Sites []string
}

// Grants add up: at each site a person has the highest role that any of their groups has there.
type Grants []Grant

// byRank has the roles that a person can have, the highest first.
var byRank = []sonv1.Role{sonv1.Role_ROLE_ADMIN, sonv1.Role_ROLE_OPERATOR, sonv1.Role_ROLE_VIEWER}

func (g Grants) of(groups []string) Grants {
	others := func(grant Grant) bool { return !slices.Contains(groups, grant.Group) }
	return slices.DeleteFunc(slices.Clone(g), others)
}

// reach returns the sites, in order, at which the grants give a role or a higher one. With ok, none means all.
func (g Grants) reach(least sonv1.Role) (sites []string, ok bool) {
	for _, grant := range g {
		if slices.Index(byRank, grant.Role) > slices.Index(byRank, least) {
			continue
		}
		if len(grant.Sites) == 0 {
			return nil, true
		}
		sites = append(sites, grant.Sites...)
	}
	slices.Sort(sites)
	return slices.Compact(sites), sites != nil
}

// credential returns what some grants allow in a request about a site, or nil if they allow nothing anywhere.
// A credential has one role, so it lists only sites at which that role holds. If the site is none of theirs,
// as in a request about the fleet, it has all their sites, and the highest role that they have at every one.
func (g Grants) credential(site string) *sonv1.Credential {
	seen, sees := g.reach(sonv1.Role_ROLE_VIEWER)
	if !sees {
		return nil
	}
	for _, role := range byRank {
		sites, ok := g.reach(role)
		if ok && (slices.Contains(sites, site) || slices.Equal(sites, seen)) {
			return &sonv1.Credential{Role: role, Sites: sites}
		}
	}
	return nil // the last of byRank has returned
}
