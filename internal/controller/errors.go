package controller

import (
	"errors"
	"fmt"

	"sond/internal/field"
)

var (
	// ErrUnavailable marks a failure that is not the caller's, who should try again later.
	ErrUnavailable = errors.New("the controller cannot store anything now")
	// ErrNotOwner is the ErrUnavailable of a site that another controller runs, or none.
	ErrNotOwner = fmt.Errorf("%w: it does not run this site", ErrUnavailable)
)

func unavailable(cause error) error { return fmt.Errorf("%w: %w", ErrUnavailable, cause) }

// A NotFoundError names a site that does not exist.
type NotFoundError struct{ Site string }

func (e *NotFoundError) Error() string { return "there is no site " + field.Quote(e.Site) }

// An UnreadableError names a site that is set aside, as it cannot go on from its records.
type UnreadableError struct {
	Site  string
	Cause error
}

func (e *UnreadableError) Error() string {
	return fmt.Sprintf("site %q is set aside, as its records cannot be read (%v); "+
		"delete it, and then import it from a backup or apply its file again", e.Site, e.Cause)
}
