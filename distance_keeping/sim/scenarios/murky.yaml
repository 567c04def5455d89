# From pixels to thrust: the dots are tracked in rendered frames of a rusty wall in murky water.
format_version: 1
duration: 120
render: {enabled: true}
