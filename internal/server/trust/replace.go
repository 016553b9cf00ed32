package trust

import (
	"errors"

	"sond/internal/record"
)

// The ways in which a step of a replacement is out of turn.
var (
	ErrReplacing = errors.New("the authority is being replaced already; " +
		"retire the old one, or discard the new one and begin again (--again)")
	ErrNotReplacing = errors.New("the authority is not being replaced; 'sond authority replace' begins that")
	ErrOvertaken    = errors.New("someone else has just replaced or retired the authority; look at it again")
)

// State returns the authority as this controller last read it.
func (k *Keyring) State() *State { return k.issued.Load().State }

// Reload reads the authority from the store, where another controller may have changed it.
func (k *Keyring) Reload() (*State, error) {
	k.changing.Lock()
	defer k.changing.Unlock()
	return k.reloadState()
}

func (k *Keyring) reloadState() (*State, error) {
	stored, err := k.store.Authority()
	if err != nil {
		return nil, err
	}
	state, err := stateOf(stored)
	if err != nil {
		return nil, err
	}
	old := k.State()
	if state.Trusted().Equal(old.Trusted()) {
		return old, nil
	}
	if err := k.issueFor(state); err != nil {
		return nil, err
	}
	old.outdate()
	return state, nil
}

// Replace makes the next authority. If there is one, it fails with ErrReplacing, unless it may begin again.
func (k *Keyring) Replace(again bool) (*State, error) {
	return k.change(func(stored *record.Authority) (err error) {
		if stored.GetNext() != nil && !again {
			return ErrReplacing
		}
		stored.Next, err = newAuthority()
		return err
	})
}

// Retire drops the current authority for the next, if they are still those of a state.
func (k *Keyring) Retire(seen *State) (*State, error) {
	if !seen.Replacing() {
		return nil, ErrNotReplacing
	}
	return k.change(func(stored *record.Authority) error {
		state, err := stateOf(stored)
		if err != nil {
			return err
		}
		if !state.Trusted().Equal(seen.Trusted()) {
			return ErrOvertaken
		}
		stored.Certificate = stored.GetNext().GetCertificate()
		stored.Key = stored.GetNext().GetKey()
		stored.Next = nil
		return nil
	})
}

func (k *Keyring) change(edit func(*record.Authority) error) (*State, error) {
	k.changing.Lock()
	defer k.changing.Unlock()
	if err := k.store.UpdateAuthority(edit); err != nil {
		return nil, err
	}
	return k.reloadState()
}
