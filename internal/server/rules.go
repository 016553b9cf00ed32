package server

import (
	"cmp"
	"path"
	"slices"
	"strings"

	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	reflectionpb "google.golang.org/grpc/reflection/grpc_reflection_v1"
	reflectionalpha "google.golang.org/grpc/reflection/grpc_reflection_v1alpha"
	"google.golang.org/protobuf/proto"

	sonv1 "sond/api/proto/son/v1"
	"sond/internal/server/peer"
)

// A rule says who may call a method.
type rule struct {
	roles []sonv1.Role
	// ofSite marks a unary method whose request names a site. The caller must see that site, and its owner answers.
	// The other methods that touch sites check each one themselves.
	ofSite bool
	// leastUnits is what a call costs of its credential's rate if its work grows with the fleet.
	leastUnits int
}

// who names those whom the rule lets pass.
func (r rule) who() string {
	var words []string
	for _, role := range r.roles {
		words = append(words, sonv1.Word(role))
	}
	return cmp.Or(strings.Join(words, " or "), "a controller")
}

var (
	admins    = []sonv1.Role{sonv1.Role_ROLE_ADMIN}
	operators = append(slices.Clip(admins), sonv1.Role_ROLE_OPERATOR)
	viewers   = append(slices.Clip(operators), sonv1.Role_ROLE_VIEWER)
	agents    = append(slices.Clip(admins), sonv1.Role_ROLE_AGENT)
	everyone  = append(slices.Clip(viewers), sonv1.Role_ROLE_AGENT)
	// No credential has a role among controllers: only a call that one of them relays passes.
	controllers = []sonv1.Role{}
)

// metricsRoute stands in the table for a route that is no method.
const metricsRoute = "GET /metrics"

// rules is the one table of who may call what. A method with no row is refused.
var rules = map[string]rule{
	sonv1.SiteService_ListSites_FullMethodName:       {roles: viewers, leastUnits: 50},
	sonv1.SiteService_GetSiteStatus_FullMethodName:   {roles: viewers, ofSite: true},
	sonv1.SiteService_GetBelief_FullMethodName:       {roles: viewers, ofSite: true},
	sonv1.SiteService_ListHistory_FullMethodName:     {roles: viewers, ofSite: true},
	sonv1.SiteService_ListAudit_FullMethodName:       {roles: viewers, ofSite: true},
	sonv1.ReportService_GetSiteReport_FullMethodName: {roles: viewers, ofSite: true},
	sonv1.SiteService_GetSite_FullMethodName:         {roles: everyone, ofSite: true},
	sonv1.SiteService_GetAssignment_FullMethodName:   {roles: everyone, ofSite: true},
	sonv1.SiteService_SubmitReports_FullMethodName:   {roles: agents, ofSite: true},
	sonv1.SiteService_PutSite_FullMethodName:         {roles: operators, ofSite: true},
	sonv1.SiteService_ResetSite_FullMethodName:       {roles: operators, ofSite: true},
	sonv1.SiteService_PauseSite_FullMethodName:       {roles: operators, ofSite: true},
	sonv1.SiteService_ResumeSite_FullMethodName:      {roles: operators, ofSite: true},
	sonv1.SiteService_RevertSite_FullMethodName:      {roles: operators, ofSite: true},
	sonv1.SiteService_PinCell_FullMethodName:         {roles: operators, ofSite: true},
	sonv1.SiteService_UnpinCell_FullMethodName:       {roles: operators, ofSite: true},
	sonv1.CellService_RetryCell_FullMethodName:       {roles: operators, ofSite: true},
	sonv1.CellService_TakeOutCell_FullMethodName:     {roles: operators, ofSite: true},
	sonv1.CellService_BringBackCell_FullMethodName:   {roles: operators, ofSite: true},
	sonv1.SiteService_ApproveProposal_FullMethodName: {roles: operators, ofSite: true},
	sonv1.SiteService_RejectProposal_FullMethodName:  {roles: operators, ofSite: true},
	sonv1.SiteService_DeleteSite_FullMethodName:      {roles: admins, ofSite: true},

	sonv1.AgentService_Attach_FullMethodName: {roles: agents},

	sonv1.AdminService_GetCaller_FullMethodName:        {roles: everyone},
	sonv1.AdminService_CreateCredential_FullMethodName: {roles: admins},
	sonv1.AdminService_ListCredentials_FullMethodName:  {roles: admins},
	sonv1.AdminService_RevokeCredential_FullMethodName: {roles: admins},
	sonv1.AdminService_Backup_FullMethodName:           {roles: admins},
	sonv1.AdminService_ExportSite_FullMethodName:       {roles: admins},
	sonv1.AdminService_ImportSite_FullMethodName:       {roles: admins},

	sonv1.AuthorityService_GetAuthority_FullMethodName:     {roles: everyone},
	sonv1.AuthorityService_ConfirmAuthority_FullMethodName: {roles: everyone, leastUnits: 50},
	sonv1.AuthorityService_ReplaceAuthority_FullMethodName: {roles: admins},
	sonv1.AuthorityService_ListStragglers_FullMethodName:   {roles: admins, leastUnits: 50},
	sonv1.AuthorityService_RetireAuthority_FullMethodName:  {roles: admins},

	peer.PeerService_Submit_FullMethodName: {roles: controllers},

	healthpb.Health_Check_FullMethodName:                                 {roles: everyone},
	healthpb.Health_List_FullMethodName:                                  {roles: everyone},
	healthpb.Health_Watch_FullMethodName:                                 {roles: everyone},
	reflectionpb.ServerReflection_ServerReflectionInfo_FullMethodName:    {roles: everyone},
	reflectionalpha.ServerReflection_ServerReflectionInfo_FullMethodName: {roles: everyone},

	metricsRoute: {roles: viewers},
}

// May reports whether a role may call a method, on a site that it sees.
func May(role sonv1.Role, method string) bool { return slices.Contains(rules[method].roles, role) }

// nameOf shortens a method to its own name.
func nameOf(method string) string {
	if method == metricsRoute {
		return method
	}
	return path.Base(method)
}

// siteOf returns the site that the request of an ofSite method names.
func siteOf(req proto.Message) string {
	if put, ok := req.(*sonv1.PutSiteRequest); ok {
		return cmp.Or(put.GetName(), put.GetSite().GetName()) // PutSite refuses two that differ
	}
	return req.(interface{ GetName() string }).GetName()
}
