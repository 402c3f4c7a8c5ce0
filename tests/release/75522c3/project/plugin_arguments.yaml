# Its plug-ins keep all that the manual says they are given.
name: plugin_arguments
seed: 3
replicates: 2
projection_years: 3
operating_models:
  stock:
    extends: simple_stock.yaml
    surveys:
      aerial: {type: "release.recording_plugins:survey"}
    implementation: {type: "release.recording_plugins:implementation"}
    reported_catch: {sigma: 0.1}
procedures:
  recording:
    estimator: {type: "release.recording_plugins:estimator"}
    rule: {type: "release.recording_plugins:rule", level: 0.5 peak}
metrics:
  recording: {type: "release.recording_plugins:metric"}
