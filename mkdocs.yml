site_name: cpa-dsp
site_dir: build/site
use_directory_urls: false # so that it opens from the disk
strict: true
copyright: MIT licence, the cpa-dsp contributors
exclude_docs: |
  _site/
  __pycache__/
hooks: [docs/_site/hooks.py]

theme:
  name: material
  font: false # nothing is fetched from the network
  features: [navigation.sections, content.code.copy]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/_site/doctests.py]
            heading_level: 2
            members_order: source
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            docstring_style: google
            docstring_options: { warnings: false }
            filters: ["!^_"]

markdown_extensions:
  - toc: { permalink: true, slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.snippets: { check_paths: true }

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
