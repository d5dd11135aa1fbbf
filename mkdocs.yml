site_name: ota-env
theme:
  name: material
  font: false  # nothing is fetched from elsewhere
  features: [navigation.sections, navigation.footer, content.code.copy]
use_directory_urls: false  # so that the site opens from a folder
hooks: [docs/site_hooks.py]
exclude_docs: "*.py\n__pycache__"
not_in_nav: /benchmarks
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents, benchmarks]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_section_style: list
            docstring_options: {returns_multiple_items: false, returns_named_value: false, warn_unknown_params: false}
nav:
  - README.md
  - The benchmark: [suite.md, leaderboard.md]
  - ideas.md
  - Walkthroughs: [train-an-agent.md, test-an-algorithm.md, plan-a-purchase.md, offline-rl.md]
  - Look up: [environments.md, markets.md, own-data.md, agents.md, guarantees.md, best-plan.md, training.md, advice.md, sweeps.md]
  - Figures: [results.md, study.md, speed.md, limits.md]
  - Reference: [reference/ota_env.md, reference/frontier.md, reference/ota_agents.md, reference/ota_benchmarks.md]
  - The code: [CONTRIBUTING.md, architecture.md]
