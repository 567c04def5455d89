# For `demo --live`: rendered frames, and no dropout but those that the pilot asks for.
format_version: 1
render: {enabled: true}
dropout: {length: 0}
