# The JSON routes of the unary calls, for grpc-gateway.
type: google.api.Service
config_version: 3
http:
  rules:
    - selector: son.v1.SiteService.PutSite
      put: /v1/sites/{name}
      body: site
      response_body: site
    - selector: son.v1.SiteService.GetSite
      get: /v1/sites/{name}
      response_body: site
    - selector: son.v1.SiteService.GetSiteStatus
      get: /v1/sites/{name}/status
      response_body: status
    - selector: son.v1.SiteService.GetBelief
      get: /v1/sites/{name}/belief
      response_body: belief
    - selector: son.v1.SiteService.ListSites
      get: /v1/sites
    - selector: son.v1.SiteService.ResetSite
      post: /v1/sites/{name}/reset
      body: "*"
      response_body: status
    - selector: son.v1.SiteService.DeleteSite
      delete: /v1/sites/{name}
    - selector: son.v1.SiteService.GetAssignment
      get: /v1/sites/{name}/assignment
      response_body: assignment
    - selector: son.v1.SiteService.SubmitReports
      post: /v1/sites/{name}/reports
      body: "*"
    - selector: son.v1.SiteService.ListHistory
      get: /v1/sites/{name}/history
    - selector: son.v1.SiteService.ListAudit
      get: /v1/sites/{name}/audit
    - selector: son.v1.ReportService.GetSiteReport
      get: /v1/sites/{name}/report
      response_body: report
    - selector: son.v1.SiteService.PauseSite
      post: /v1/sites/{name}/pause
      body: "*"
      response_body: status
    - selector: son.v1.SiteService.ResumeSite
      post: /v1/sites/{name}/resume
      body: "*"
      response_body: status
    - selector: son.v1.SiteService.RevertSite
      post: /v1/sites/{name}/revert
      body: "*"
      response_body: status
    - selector: son.v1.SiteService.PinCell
      post: /v1/sites/{name}/pin
      body: "*"
      response_body: status
    - selector: son.v1.SiteService.UnpinCell
      post: /v1/sites/{name}/unpin
      body: "*"
      response_body: status
    - selector: son.v1.CellService.RetryCell
      post: /v1/sites/{name}/retry
      body: "*"
      response_body: status
    - selector: son.v1.CellService.TakeOutCell
      post: /v1/sites/{name}/take-out
      body: "*"
      response_body: status
    - selector: son.v1.CellService.BringBackCell
      post: /v1/sites/{name}/bring-back
      body: "*"
      response_body: status
    - selector: son.v1.SiteService.ApproveProposal
      post: /v1/sites/{name}/approve
      body: "*"
      response_body: status
    - selector: son.v1.SiteService.RejectProposal
      post: /v1/sites/{name}/reject
      body: "*"
      response_body: status
    - selector: son.v1.AdminService.CreateCredential
      post: /v1/credentials
      body: credential
    - selector: son.v1.AdminService.ListCredentials
      get: /v1/credentials
    - selector: son.v1.AdminService.RevokeCredential
      delete: /v1/credentials/{name}
    - selector: son.v1.AdminService.GetCaller
      get: /v1/caller
      response_body: credential
    - selector: son.v1.AuthorityService.GetAuthority
      get: /v1/authority
      response_body: authority
    - selector: son.v1.AuthorityService.ReplaceAuthority
      post: /v1/authority/replace
      body: "*"
      response_body: authority
    - selector: son.v1.AuthorityService.ConfirmAuthority
      post: /v1/authority/confirm
      body: "*"
    - selector: son.v1.AuthorityService.ListStragglers
      get: /v1/authority/stragglers
    - selector: son.v1.AuthorityService.RetireAuthority
      post: /v1/authority/retire
      body: "*"
