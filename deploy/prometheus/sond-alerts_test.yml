# promtool test rules sond-alerts_test.yml
rule_files: [sond-alerts.yml]
evaluation_interval: 5m

tests:
  - name: a silent cell is told from one missed slot, and a handover does not restart the wait
    interval: 5m
    input_series:
      - {series: 'sond_cell_missed_slots{site="silent", cell="a", instance="c1"}', values: "0 1x1 stale"}
      - {series: 'sond_cell_missed_slots{site="silent", cell="a", instance="c2"}', values: "_x3 1 2x20"}
      - {series: 'sond_cell_missed_slots{site="silent", cell="b", instance="c2"}', values: "0x24"}
      - {series: 'sond_cell_missed_slots{site="once", cell="a"}', values: "0 1 1 1 0x20"}
      - {series: 'sond_last_report_timestamp_seconds{site="lockstep"}', values: "0x24"}
      - {series: 'sond_last_report_timestamp_seconds{site="long-slots"}', values: "0x24"}
      - {series: 'sond_slot_length_seconds{site="long-slots"}', values: "14400x24"}
    alert_rule_test:
      - {eval_time: 20m, alertname: SondAgentSilent}
      - eval_time: 25m
        alertname: SondAgentSilent
        exp_alerts:
          - &silent
            exp_labels: {site: silent, severity: warning}
            exp_annotations: {summary: "A cell of silent sends no reports", runbook_url: "docs/alerts.md#sondagentsilent"}
      - eval_time: 90m
        alertname: SondAgentSilent
        exp_alerts:
          - *silent
          - exp_labels: {site: lockstep, severity: warning}
            exp_annotations: {summary: "A cell of lockstep sends no reports", runbook_url: "docs/alerts.md#sondagentsilent"}

  - name: slots skipped for a fault count, but not at night, a few of many, or those of a silent agent
    interval: 5m
    input_series:
      - {series: 'sond_skipped_slots_total{site="faulty", reason="off_air"}', values: "100+1x24"}
      - {series: 'sond_learned_slots_total{site="faulty"}', values: "500+1x24"}
      - {series: 'sond_skipped_slots_total{site="night", reason="nobody_inside"}', values: "0+1x24"}
      - {series: 'sond_learned_slots_total{site="night"}', values: "9x24"}
      - {series: 'sond_skipped_slots_total{site="few", reason="no_data"}', values: "0+1x24"}
      - {series: 'sond_learned_slots_total{site="few"}', values: "0+4x24"}
      - {series: 'sond_skipped_slots_total{site="silent", reason="missing_report"}', values: "0+1x24"}
      - {series: 'sond_learned_slots_total{site="silent"}', values: "9x24"}
      - {series: 'sond_cell_missed_slots{site="silent", cell="a"}', values: "0+1x24"}
    alert_rule_test:
      - {eval_time: 30m, alertname: SondSlotsSkipped}
      - eval_time: 2h
        alertname: SondSlotsSkipped
        exp_alerts:
          - exp_labels: {site: faulty, reason: off_air, severity: warning}
            exp_annotations: {summary: "faulty skipped 50% of its slots in three hours, for off_air", runbook_url: "docs/alerts.md#sondslotsskipped"}

  - name: each lasting warning has one alert, and a retreat within a slot or mere news has none
    interval: 5m
    input_series:
      - {series: 'sond_site_warning{site="low", kind="below_floor"}', values: "1x12"}
      - {series: 'sond_site_warning{site="retreated", kind="below_floor"}', values: "1x3 stale"}
      - {series: 'sond_site_warning{site="stuck", kind="power_not_applied"}', values: "1x12"}
      - {series: 'sond_site_warning{site="blind", kind="outsiders_unknown"}', values: "1x12"}
      - {series: 'sond_site_warning{site="rebuilt", kind="site_changed"}', values: "1x12"}
      - {series: 'sond_site_warning{site="upgraded", kind="model_rebuilt"}', values: "1x12"}
      - {series: 'sond_site_warning{site="damaged", kind="site_unreadable"}', values: "1x12"}
      - {series: 'sond_site_warning{site="loud", kind="above_cap"}', values: "1x12"}
      - {series: 'sond_site_warning{site="deaf", kind="phones_vanish"}', values: "1x12"}
      - {series: 'sond_site_warning{site="held", kind="policy_unsuited"}', values: "1x12"}
    alert_rule_test:
      - eval_time: 1m
        alertname: SondAboveCap
        exp_alerts:
          - exp_labels: {site: loud, severity: critical}
            exp_annotations: {summary: "A cell of loud is above its cap, and could not be lowered", runbook_url: "docs/alerts.md#sondabovecap"}
      - eval_time: 5m
        alertname: SondSiteUnreadable
        exp_alerts:
          - exp_labels: {site: damaged, severity: critical}
            exp_annotations: {summary: "The records of damaged cannot be read, so it is not run", runbook_url: "docs/alerts.md#sondsiteunreadable"}
      - eval_time: 20m
        alertname: SondPhonesVanish
        exp_alerts:
          - exp_labels: {site: deaf, severity: warning}
            exp_annotations: {summary: "deaf loses phones as its power falls, so its coverage may be lower than it shows", runbook_url: "docs/alerts.md#sondphonesvanish"}
      - eval_time: 20m
        alertname: SondCoverageBelowFloor
        exp_alerts:
          - exp_labels: {site: low, severity: critical}
            exp_annotations: {summary: "low is below its coverage floor, and has not got out by itself", runbook_url: "docs/alerts.md#sondcoveragebelowfloor"}
      - {eval_time: 15m, alertname: SondPowerNotApplied}
      - eval_time: 20m
        alertname: SondPowerNotApplied
        exp_alerts:
          - exp_labels: {site: stuck, severity: warning}
            exp_annotations: {summary: A cell of stuck is not at its assigned power, runbook_url: "docs/alerts.md#sondpowernotapplied"}
      - eval_time: 1h
        alertname: SondSiteWarning
        exp_alerts:
          - exp_labels: {site: blind, kind: outsiders_unknown, severity: warning}
            exp_annotations: {summary: blind has the warning outsiders_unknown, runbook_url: "docs/alerts.md#sondsitewarning"}
          - exp_labels: {site: held, kind: policy_unsuited, severity: warning}
            exp_annotations: {summary: held has the warning policy_unsuited, runbook_url: "docs/alerts.md#sondsitewarning"}

  - name: switches are counted once across handovers, and not from before a site was made again
    interval: 5m
    input_series:
      - {series: 'sond_switches_total{site="restless", instance="c1"}', values: "100+3x5 stale"}
      - {series: 'sond_switches_total{site="restless", instance="c2"}', values: "_x6 118+2x6"}
      - {series: 'sond_switches_total{site="returned", instance="c1"}', values: "0 0 stale _x7 20x2"}
      - {series: 'sond_switches_total{site="returned", instance="c2"}', values: "_x2 0 5 10 15 20x3 stale"}
      - {series: 'sond_switches_total{site="remade", instance="c1"}', values: "900x5 0+1x6"}
    alert_rule_test:
      - eval_time: 1h
        alertname: SondTooManySwitches
        exp_alerts:
          - exp_labels: {site: restless, severity: warning}
            exp_annotations: {summary: restless switched 30 times in a day, runbook_url: "docs/alerts.md#sondtoomanyswitches"}

  - name: a proposal is announced at once, and only once through a handover
    interval: 1m
    input_series:
      - series: 'sond_proposal_info{site="asking", proposal="7", change="a from 5 to 0 dBm", because="it leaks", instance="c1"}'
        values: "_x5 1x4 stale"
      - series: 'sond_proposal_info{site="asking", proposal="7", change="a from 5 to 0 dBm", because="it leaks", instance="c2"}'
        values: "_x11 1x5 stale"
    alert_rule_test:
      - {eval_time: 0m, alertname: SondNewProposal}
      - eval_time: 5m
        alertname: SondNewProposal
        exp_alerts:
          - &proposed
            exp_labels: {site: asking, proposal: "7", change: a from 5 to 0 dBm, because: it leaks, severity: info}
            exp_annotations:
              summary: asking proposes a change of power
              description: It would move a from 5 to 0 dBm, because it leaks.
              link: https://localhost:7471/sites/asking
              runbook_url: "docs/alerts.md#sondnewproposal"
      - {eval_time: 10m, alertname: SondNewProposal, exp_alerts: [*proposed]}
      - {eval_time: 20m, alertname: SondNewProposal}

  - name: a proposal and a credential are given a day, which a restart of the controller does not begin again
    interval: 5m
    input_series:
      - {series: 'sond_site_state{site="asking", state="awaiting_approval"}', values: "1x100 stale 1x200"}
      - {series: 'sond_site_state{site="settled", state="at_best"}', values: "1x300"}
      - {series: 'sond_credential_expiry_timestamp_seconds{credential="gateway"}', values: "864000x100 stale 864000x200"}
      - {series: 'sond_credential_expiry_timestamp_seconds{credential="one-shift"}', values: "43200x300"}
      - {series: 'sond_credential_expiry_timestamp_seconds{credential="fresh"}', values: "7776000x300"}
    alert_rule_test:
      - {eval_time: 11h, alertname: SondCredentialExpiring}
      - eval_time: 1d
        alertname: SondCredentialExpiring
        exp_alerts:
          - exp_labels: {credential: gateway, severity: warning}
            exp_annotations: {summary: The credential gateway expires in 9d 0h 0m 0s, runbook_url: "docs/alerts.md#sondcredentialexpiring"}
      - {eval_time: 23h, alertname: SondProposalWaiting}
      - eval_time: 1d
        alertname: SondProposalWaiting
        exp_alerts:
          - exp_labels: {site: asking, severity: info}
            exp_annotations: {summary: asking has waited a day for approval, runbook_url: "docs/alerts.md#sondproposalwaiting"}

  - name: a store that is down or keeps failing is told from one failed commit
    interval: 1m
    input_series:
      - {series: 'sond_ready{instance="full"}', values: "0x20"}
      - {series: 'sond_all_sites_owned{instance="full"}', values: "0x20"}
      - {series: 'sond_ready{instance="flaky"}', values: "1x20"}
      - {series: 'sond_all_sites_owned{instance="flaky"}', values: "1x14 0x10"}
      - {series: 'sond_commit_failures_total{instance="flaky"}', values: "0+1x20"}
      - {series: 'sond_commit_failures_total{instance="once"}', values: "0x3 1x16"}
    alert_rule_test:
      - eval_time: 15m
        alertname: SondStoreFailing
        exp_alerts:
          - exp_labels: {instance: full, severity: critical}
            exp_annotations: {summary: The controller full cannot store reports, runbook_url: "docs/alerts.md#sondstorefailing"}
          - exp_labels: {instance: flaky, severity: critical}
            exp_annotations: {summary: The controller flaky cannot store reports, runbook_url: "docs/alerts.md#sondstorefailing"}
      - {eval_time: 15m, alertname: SondSitesUnowned}
      - eval_time: 20m
        alertname: SondSitesUnowned
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: No controller runs some of the fleet's sites, runbook_url: "docs/alerts.md#sondsitesunowned"}

  - name: targets that are down or unwell, and a certificate that was not renewed
    interval: 5m
    input_series:
      - {series: 'up{job="sond", instance="c1"}', values: "1x12"}
      - {series: 'up{job="sond", instance="c2"}', values: "0x12"}
      - {series: 'up{job="sbs-agent", instance="down"}', values: "0x12"}
      - {series: 'sbs_agent_problems{instance="unwell"}', values: "2x12"}
      - {series: 'sbs_agent_problems{instance="well"}', values: "0x12"}
      - {series: 'sond_certificate_expiry_timestamp_seconds{instance="c1", certificate="tls_cert"}', values: "864000x12"}
      - {series: 'sond_certificate_expiry_timestamp_seconds{instance="c1", certificate="own"}', values: "2592000x12"}
    alert_rule_test:
      - eval_time: 5m
        alertname: SondControllerDown
        exp_alerts:
          - exp_labels: {job: sond, instance: c2, severity: critical}
            exp_annotations: {summary: "Prometheus cannot scrape c2, so no alert can fire for its sites", runbook_url: "docs/alerts.md#sondcontrollerdown"}
      - eval_time: 20m
        alertname: SondAgentUnhealthy
        exp_alerts:
          - exp_labels: {instance: down, severity: warning}
            exp_annotations: {summary: "The agent down is down, or cannot do all of its work", runbook_url: "docs/alerts.md#sondagentunhealthy"}
          - exp_labels: {instance: unwell, severity: warning}
            exp_annotations: {summary: "The agent unwell is down, or cannot do all of its work", runbook_url: "docs/alerts.md#sondagentunhealthy"}
      - eval_time: 1h
        alertname: SondCertificateExpiring
        exp_alerts:
          - exp_labels: {instance: c1, certificate: tls_cert, severity: warning}
            exp_annotations: {summary: The certificate tls_cert of c1 has under 14 days left, runbook_url: "docs/alerts.md#sondcertificateexpiring"}

  - name: no controller is listed at all
    interval: 5m
    input_series:
      - {series: 'up{job="other"}', values: "1x2"}
    alert_rule_test:
      - eval_time: 5m
        alertname: SondControllerDown
        exp_alerts:
          - exp_labels: {job: sond, severity: critical}
            exp_annotations: {summary: "Prometheus cannot scrape any controller, so no alert can fire for its sites", runbook_url: "docs/alerts.md#sondcontrollerdown"}
