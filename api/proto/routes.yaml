# The JSON routes of SiteService, for grpc-gateway.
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
