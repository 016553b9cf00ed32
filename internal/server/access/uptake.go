package access

import (
	"cmp"
	"context"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/record"
	"sond/internal/server/trust"
)

// maxStragglers bounds the agents that one credential's record lists. With so many, one more changes nothing.
const maxStragglers = 1000

// IssueWith notes that a new credential is handed out with the authorities of a state, so nobody waits for it.
func IssueWith(c *record.Credential, state *trust.State) {
	if state.Replacing() {
		c.Uptake = &record.Uptake{Fingerprint: state.Newest(), Confirmed: true}
	}
}

// Confirm notes that a caller's credential file, or whatever stands for it, has an authority.
func (r *Registry) Confirm(c *Caller, fingerprint string) error {
	return r.updateUptake(c, fingerprint, func(u *record.Uptake) { u.Confirmed = true })
}

// NoteAgent notes why an agent lacks an authority, or with no reason that it is ready for it.
func (r *Registry) NoteAgent(
	ctx context.Context, c *Caller, fingerprint string, hello *sonv1.Hello, reason sonv1.StragglerReason,
) error {
	if err := r.noting.Acquire(ctx, 1); err != nil {
		return err
	}
	defer r.noting.Release(1)
	// Agents may share a credential, and a name too, as that is their host's by default. They do not share a cell.
	agent := &sonv1.Straggler{Agent: hello.GetAgent(), Reason: reason}
	if sites := hello.GetSites(); len(sites) > 0 {
		agent.Site = sites[0].GetSite()
		agent.Cell = cmp.Or(sites[0].GetCells()...)
	}
	return r.updateUptake(c, fingerprint, func(u *record.Uptake) {
		i, listed := slices.BinarySearchFunc(u.GetStragglers(), agent, byAgent)
		if listed {
			u.Stragglers = slices.Delete(u.GetStragglers(), i, i+1)
		}
		if reason == sonv1.StragglerReason_STRAGGLER_REASON_UNSPECIFIED {
			u.AgentReady = true
		} else if len(u.GetStragglers()) < maxStragglers {
			u.Stragglers = slices.Insert(u.GetStragglers(), i, agent)
		}
	})
}

func byAgent(a, b *sonv1.Straggler) int { return cmp.Compare(Place(a), Place(b)) }

// Place is a text by which stragglers are in order. A space comes before every character of a name.
func Place(s *sonv1.Straggler) string {
	return s.GetCredential() + " " + s.GetAgent() + " " + s.GetSite() + " " + s.GetCell()
}

func (r *Registry) updateUptake(c *Caller, fingerprint string, edit func(*record.Uptake)) error {
	r.syncing.Lock()
	defer r.syncing.Unlock()
	return r.store.UpdateCredential(c.GetName(), func(stored *record.Credential) error {
		if !proto.Equal(stored.GetCredential(), c.Credential) {
			return ErrRevoked // and its name is now another's
		}
		// A late note on an authority that was discarded must not wipe out the notes on the one in its place.
		if other := stored.GetUptake(); other != nil && other.GetFingerprint() != fingerprint {
			state, err := trust.LoadAuthority(r.store)
			if err != nil || state.Newest() != fingerprint {
				return err
			}
		}
		stored.Uptake = uptakeOf(stored, fingerprint)
		edit(stored.GetUptake())
		return nil
	})
}

func uptakeOf(c *record.Credential, fingerprint string) *record.Uptake {
	if c.GetUptake().GetFingerprint() != fingerprint {
		return &record.Uptake{Fingerprint: fingerprint}
	}
	return c.GetUptake()
}

// Stragglers returns those who are not known to trust an authority, by their Place.
// It asks the store, which has what every controller has heard.
func (r *Registry) Stragglers(fingerprint string) (all []*sonv1.Straggler, err error) {
	credentials, err := r.store.Credentials()
	for _, c := range credentials {
		if Expired(c.GetCredential()) {
			continue
		}
		for _, s := range stragglersOf(c.GetCredential().GetRole(), uptakeOf(c, fingerprint)) {
			s.Credential = c.GetCredential().GetName()
			s.Role = c.GetCredential().GetRole()
			all = append(all, s)
		}
	}
	return all, err
}

func stragglersOf(role sonv1.Role, u *record.Uptake) []*sonv1.Straggler {
	// An agent that cannot learn cannot say what it has either, so its credential file speaks for it.
	agents := slices.DeleteFunc(u.GetStragglers(), func(s *sonv1.Straggler) bool {
		return u.GetConfirmed() && s.GetReason() == sonv1.StragglerReason_STRAGGLER_REASON_CANNOT_LEARN
	})
	// An admin's credential that an agent uses is likely a person's too.
	heard := u.GetConfirmed() || u.GetAgentReady() && role == sonv1.Role_ROLE_AGENT
	if len(agents) == 0 && !heard {
		return []*sonv1.Straggler{{Reason: sonv1.StragglerReason_STRAGGLER_REASON_UNHEARD}}
	}
	return agents
}

// Expired reports whether a credential's time is over.
func Expired(c *sonv1.Credential) bool {
	return c.GetExpireTime() != nil && c.GetExpireTime().AsTime().Before(time.Now())
}
