"""The page around every report, as a Jinja template."""

PAGE = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="format_version" content="1">
<title>{{ title|shown }}</title>
<style>
body { margin: 0; background: #f3f6f8; color: #1b2a35; font: 16px/1.5 system-ui, sans-serif; }
main { max-width: 1000px; margin: auto; padding: 32px 20px; overflow-wrap: anywhere; }
h1 { margin: 0 0 12px; font-size: 18px; font-weight: 500; color: #526573; }
h2 { margin: 0 0 8px; font-size: 18px; }
section, .verdict, .facts div { background: #fff; border-radius: 8px; box-shadow: 0 1px 3px #0002; }
section, .verdict { margin: 0 0 16px; padding: 18px 22px; overflow-x: auto; }
.verdict { font-size: 22px; line-height: 1.35; font-weight: 600; }
.good { border-left: 6px solid #009e73; }
.warning { border-left: 6px solid #e69f00; }
.bad { border-left: 6px solid #c8321e; }
ul { margin: 0; padding-left: 20px; }
.facts { display: flex; flex-wrap: wrap; gap: 16px; margin: 0 0 16px; }
.facts div { flex: 1 1 140px; padding: 14px 22px; }
dt, th, section p, footer { color: #526573; font-size: 14px; }
dd { margin: 0; font-size: 24px; font-weight: 600; }
section p { margin: 6px 0; }
img { display: block; width: 100%; }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 6px 16px 6px 0; border-bottom: 1px solid #e3e9ed; text-align: left; }
th { overflow-wrap: normal; }
@media print { body { background: none; } section { break-inside: avoid; } }
</style>
</head>
<body>
<main>
<h1>{{ title|shown }}</h1>
<p class="verdict {{ level }}">{{ verdict|shown }}</p>
{% if warnings %}
<section class="warning">
<h2>Warnings</h2>
<ul>{% for warning in warnings %}<li>{{ warning|shown }}</li>{% endfor %}</ul>
</section>
{% endif %}
{% for section in sections %}
{% if section.facts is defined %}
<dl class="facts">
{% for label, value in section.facts.items() %}
<div><dt>{{ label|shown }}</dt><dd>{{ value|shown }}</dd></div>
{% endfor %}
</dl>
{% else %}
<section>
{% if section.title %}<h2>{{ section.title|shown }}</h2>{% endif %}
{% if section.image %}
<img alt="{{ section.title|shown }}" src="data:image/png;base64,{{ section.image }}">
{% endif %}
{% if section.rows %}
<table>
<tr>{% for name in section.header %}<th>{{ name|shown }}</th>{% endfor %}</tr>
{% for row in section.rows %}
<tr>{% for cell in row %}<td>{{ cell|shown }}</td>{% endfor %}</tr>
{% endfor %}
</table>
{% endif %}
{% if section.caption %}<p>{{ section.caption|shown }}</p>{% endif %}
</section>
{% endif %}
{% endfor %}
<footer>distance_keeping {{ version }}</footer>
</main>
</body>
</html>
"""
