package server

import (
	"context"
	"errors"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/field"
	"sond/internal/server/access"
	"sond/internal/server/trust"
)

type authorityService struct {
	sonv1.UnimplementedAuthorityServiceServer
	*server
}

// stored returns the authority as the store has it, since another controller may just have changed it.
func (s authorityService) stored() (*trust.State, error) {
	if s.Keyring == nil {
		return nil, errInsecure
	}
	state, err := s.Keyring.Reload()
	return state, authorityError(err)
}

func authorityError(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, trust.ErrReplacing), errors.Is(err, trust.ErrNotReplacing), errors.Is(err, trust.ErrOvertaken):
		return status.Error(codes.FailedPrecondition, err.Error())
	case errors.Is(err, access.ErrRevoked):
		return status.Error(codes.Unauthenticated, err.Error())
	}
	return status.Error(codes.Unavailable, err.Error())
}

func (s authorityService) GetAuthority(
	context.Context, *sonv1.GetAuthorityRequest,
) (*sonv1.GetAuthorityResponse, error) {
	state, err := s.stored()
	if err != nil {
		return nil, err
	}
	return &sonv1.GetAuthorityResponse{Authority: state.Describe()}, nil
}

func (s authorityService) ReplaceAuthority(
	ctx context.Context, req *sonv1.ReplaceAuthorityRequest,
) (*sonv1.ReplaceAuthorityResponse, error) {
	if s.Keyring == nil {
		return nil, errInsecure
	}
	state, err := s.Keyring.Replace(req.GetAgain())
	if err != nil {
		return nil, authorityError(err)
	}
	s.Log.InfoContext(ctx, "next authority made", "fingerprint", state.Newest(), "caller", access.From(ctx).GetName())
	return &sonv1.ReplaceAuthorityResponse{Authority: state.Describe()}, nil
}

func (s authorityService) ConfirmAuthority(
	ctx context.Context, req *sonv1.ConfirmAuthorityRequest,
) (*sonv1.ConfirmAuthorityResponse, error) {
	state, err := s.stored()
	if err != nil {
		return nil, err
	}
	if req.GetFingerprint() != state.Newest() {
		return nil, rpcError(field.Errorf("fingerprint", "%s is not that of the fleet's newest authority",
			field.Quote(req.GetFingerprint())))
	}
	if err := s.Credentials.Confirm(access.From(ctx), state.Newest()); err != nil {
		return nil, authorityError(err)
	}
	return &sonv1.ConfirmAuthorityResponse{}, nil
}

func (s authorityService) stragglers() (*trust.State, []*sonv1.Straggler, error) {
	state, err := s.stored()
	if err != nil || !state.Replacing() {
		return state, nil, err
	}
	stragglers, err := s.Credentials.Stragglers(state.Newest())
	return state, stragglers, authorityError(err)
}

func (s authorityService) ListStragglers(
	_ context.Context, req *sonv1.ListStragglersRequest,
) (*sonv1.ListStragglersResponse, error) {
	size, err := pageSize(req.GetPageSize())
	if err != nil {
		return nil, rpcError(err)
	}
	_, stragglers, err := s.stragglers()
	if err != nil {
		return nil, err
	}
	onEarlierPage := func(one *sonv1.Straggler) bool { return access.Place(one) < req.GetPageToken() }
	page, next := cutPage(slices.DeleteFunc(stragglers, onEarlierPage), size, access.Place)
	return &sonv1.ListStragglersResponse{Stragglers: page, NextPageToken: next}, nil
}

func (s authorityService) RetireAuthority(
	ctx context.Context, req *sonv1.RetireAuthorityRequest,
) (*sonv1.RetireAuthorityResponse, error) {
	if err := refuseUnknownFields(req); err != nil {
		return nil, rpcError(err)
	}
	seen, stragglers, err := s.stragglers()
	if err != nil {
		return nil, err
	}
	var behind []string
	for _, one := range stragglers {
		behind = append(behind, one.GetCredential())
	}
	behind = slices.Compact(behind)
	ignored := func(name string) bool { return req.GetForce() || slices.Contains(req.GetIgnore(), name) }
	awaited := slices.DeleteFunc(slices.Clone(behind), ignored)
	if len(awaited) > 0 {
		return nil, status.Errorf(codes.FailedPrecondition,
			"that would cut off the holders of %s: %s. 'sond authority status' says what each needs; "+
				"to go on without them, name them (--ignore), or force it (--force)",
			field.Plural(len(awaited), "credential"), field.List(awaited))
	}
	state, err := s.Keyring.Retire(seen)
	if err != nil {
		return nil, authorityError(err)
	}
	s.Log.InfoContext(ctx, "authority retired",
		"fingerprint", seen.Describe().GetFingerprint(), "left_behind", len(behind), "caller", access.From(ctx).GetName())
	return &sonv1.RetireAuthorityResponse{Authority: state.Describe(), LeftBehind: behind}, nil
}
