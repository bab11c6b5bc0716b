template:
  bootstrap: 5

reference:
- title: Fit a model
  contents: [lexishaz, ps, lexishaz-parts, lexishaz-groups, lexishaz-fit]
- title: Registries
  contents: [lexishaz-registries, tabulate_followup, without_records]
- title: Read a fit
  contents: [summary.lexishaz, diagnose, coef.lexishaz, model.frame.lexishaz, tidy.lexishaz, get_hr, get_drift]
- title: Predict
  contents:
    [predict.lexishaz, lexishaz-averages, quantile.lexishaz, plot.lexishaz_prediction,
     get_hazard_2d, make_grid]
- title: Multi-state models
  contents: [multistate, ends_with("lexishaz_multistate"), colon_states]
- title: Plot
  contents:
    [plot.lexishaz, plot_options, autoplot.lexishaz, plot_surface, plot_lifelines,
     plot.lexishaz_cumhaz]
- title: Compare models
  contents: [anova.lexishaz, drop1.lexishaz, concordance.lexishaz, select_model2ts, other-packages]
- title: Competing risks
  contents: [cuminc2ts, boot_cuminc2ts]
- title: Bin, then fit
  desc: The workflow of TwoTimeScales, and data held in pieces.
  contents: [prepare_data, binned-data, fit2ts, make_bins, exposures_events_1d]
- title: Data and simulation
  contents: [reccolon2ts, simulate_followup, simulate.lexishaz]
- title: Options and limits
  contents: [lexishaz-package, lexishaz-warnings]

articles:
- title: Guides
  navbar: ~
  contents: [lexishaz, results, models, clocks, registries, multistate, switching, paper, methods, performance]
