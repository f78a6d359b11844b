"""Write the dashboards and alert rules: python -m deploy.grafana.generator"""

from deploy.grafana.generator.files import files

for path, text in files().items():
    path.write_text(text, encoding="utf-8")
    print(path)
