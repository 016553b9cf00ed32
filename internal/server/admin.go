package server

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/controller"
	"sond/internal/field"
	"sond/internal/link"
	"sond/internal/server/access"
	"sond/internal/site"
	"sond/internal/store"
	"sond/internal/store/archive"
)

type adminService struct {
	sonv1.UnimplementedAdminServiceServer
	*server
}

// errInsecure keeps anyone on the host from making a credential that outlives an insecure run.
var errInsecure = status.Error(codes.FailedPrecondition,
	"this controller runs with --insecure, and so has no credentials")

func (s adminService) GetCaller(ctx context.Context, _ *sonv1.GetCallerRequest) (*sonv1.GetCallerResponse, error) {
	return &sonv1.GetCallerResponse{Credential: access.From(ctx).Credential}, nil
}

func (s adminService) CreateCredential(
	ctx context.Context, req *sonv1.CreateCredentialRequest,
) (*sonv1.CreateCredentialResponse, error) {
	if s.Keyring == nil {
		return nil, errInsecure
	}
	caller := access.From(ctx).GetName()
	minted, token, err := access.Mint(req.GetCredential(), caller)
	if err := cmp.Or(refuseUnknownFields(req), err); err != nil {
		return nil, rpcError(err)
	}
	c := minted.GetCredential()
	if c.GetCertificate() && !s.Keyring.TakesClients() {
		return nil, status.Error(codes.FailedPrecondition,
			"certificate: this controller takes no client certificates; start it with --client-ca")
	}
	authority := s.Keyring.State()
	access.IssueWith(minted, authority)
	err = s.Credentials.Add(minted, req.GetReplace())
	if errors.Is(err, store.ErrExists) {
		return nil, status.Errorf(codes.AlreadyExists,
			"name: there is a credential %q already; choose another name, or replace it (--replace)", c.GetName())
	}
	if err != nil {
		return nil, status.Error(codes.Unavailable, err.Error())
	}
	s.Log.InfoContext(ctx, "credential created",
		"credential", c.GetName(), "role", sonv1.Word(c.GetRole()), "sites", len(c.GetSites()), "caller", caller)
	return &sonv1.CreateCredentialResponse{
		Credential:   c,
		Token:        token,
		AuthorityPem: authority.Trusted().PEM(),
		Controllers:  s.Router.Routes().Members,
	}, nil
}

func (s adminService) ListCredentials(
	_ context.Context, req *sonv1.ListCredentialsRequest,
) (*sonv1.ListCredentialsResponse, error) {
	if s.Keyring == nil {
		return nil, errInsecure
	}
	size, err := pageSize(req.GetPageSize())
	if err != nil {
		return nil, rpcError(err)
	}
	onEarlierPage := func(c *sonv1.Credential) bool { return c.GetName() < req.GetPageToken() }
	list := slices.DeleteFunc(s.Credentials.List(), onEarlierPage)
	page, next := cutPage(list, size, (*sonv1.Credential).GetName)
	return &sonv1.ListCredentialsResponse{Credentials: page, NextPageToken: next}, nil
}

func (s adminService) RevokeCredential(
	ctx context.Context, req *sonv1.RevokeCredentialRequest,
) (*sonv1.RevokeCredentialResponse, error) {
	if s.Keyring == nil {
		return nil, errInsecure
	}
	if err := field.Name("name", req.GetName()); err != nil {
		// The message leaves the name out, as it may be a token that was given by mistake.
		return nil, status.Error(codes.InvalidArgument, "name: is not spelled like a credential's")
	}
	err := s.Credentials.Revoke(req.GetName())
	if errors.Is(err, access.ErrNotFound) {
		return nil, status.Error(codes.NotFound, "name: there is no such credential")
	}
	if err != nil {
		return nil, status.Error(codes.Unavailable, err.Error())
	}
	s.Log.InfoContext(ctx, "credential revoked", "credential", req.GetName(), "caller", access.From(ctx).GetName())
	return &sonv1.RevokeCredentialResponse{}, nil
}

func (s adminService) Backup(_ *sonv1.BackupRequest, stream sonv1.AdminService_BackupServer) error {
	s.Log.Info("backup begun", "caller", access.From(stream.Context()).GetName())
	out := link.ChunkWriter(func(chunk []byte) error { return stream.Send(&sonv1.BackupResponse{Chunk: chunk}) })
	return rpcError(archive.Write(out, archive.Backup, s.Store.Dump))
}

func (s adminService) ExportSite(req *sonv1.ExportSiteRequest, stream sonv1.AdminService_ExportSiteServer) error {
	if err := field.Name("name", req.GetName()); err != nil {
		return rpcError(err)
	}
	if _, _, err := s.Store.Load(req.GetName()); errors.Is(err, store.ErrNotFound) {
		return rpcError(&controller.NotFoundError{Site: req.GetName()})
	}
	s.Log.Info("export begun", "site", req.GetName(), "caller", access.From(stream.Context()).GetName())
	out := link.ChunkWriter(func(chunk []byte) error { return stream.Send(&sonv1.ExportSiteResponse{Chunk: chunk}) })
	dump := func(visit func(store.Pair) error) error { return s.Store.DumpSite(req.GetName(), visit) }
	return rpcError(archive.Write(out, archive.Export, dump))
}

func (s adminService) ImportSite(stream sonv1.AdminService_ImportSiteServer) error {
	ctx := stream.Context()
	packed, err := io.ReadAll(io.LimitReader(link.ChunkReader(stream.Recv), archive.MaxExportBytes))
	if err != nil {
		return err
	}
	records, err := archive.ReadSite(bytes.NewReader(packed))
	if err != nil {
		return rpcError(field.Under("archive", err))
	}
	local := func() error {
		return rpcError(s.Controller.Import(site.Command{Caller: access.From(ctx).GetName()}, records))
	}
	remote := func(ctx context.Context, owner grpc.ClientConnInterface) error {
		_, err := link.Import(ctx, sonv1.NewAdminServiceClient(owner), bytes.NewReader(packed))
		return err
	}
	if err := s.routeToOwner(ctx, records.Name, local, remote); err != nil {
		return err
	}
	return stream.SendAndClose(&sonv1.ImportSiteResponse{Name: records.Name})
}
